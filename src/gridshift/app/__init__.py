"""The page of `gridshift app`. It calls the library, and has no geodesy or file reading of its own.

server        Listens on loopback, and answers for the page, its tiles and its files.
guard         Refuses every request that is not the page's own.
workspace     The temporary folder of uploads and results.
work          Runs the library in a thread, with progress and a way to cancel.
notices       Turns the library's errors and warnings into plain words with answers.
crs_search    The CRSs that fit some words.
choices       What the user has chosen for a file, as keywords and as a command.
previewing    Looks at a file under those choices: its rows, points and routes.
transforming  Runs them.
grid_editing  Opens, crops, masks and saves a grid.
grid_facts    What is said of a grid, and of one place in it.
maps/         Draws the tiles of the maps.
widgets/      All that needs NiceGUI. It shows the state of the modules above.
"""
