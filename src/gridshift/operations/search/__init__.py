"""Finding the grids: PROJ's routes between two CRSs, and which of them each point takes.

The modules, in the order of the work:

options          What the user says of the choice: a route, an accuracy to accept, an epoch.
installed        Finds and opens the grid files on this machine.
candidates       Decides which CRSs PROJ is asked about.
proj_operations  Asks PROJ. `route` is the record of an answer, and `names` reads its name.
height_check     Finds pipelines whose heights would be wrong.
ranking          The order of the routes. A new rule for ranking goes here.
splitting        Splits a route's pipeline into our steps and PROJ's.
prepared         Makes one route ready to run.
areas            Tells which points lie in an area of use.
rivals           Settles between routes of equal rank that disagree.
ranked_routes    Holds the prepared routes in order, with their areas and rivals.
assignment       Gives each point of a batch its route, and shifts it.
choosing         The step that a Plan holds for all this.
listing          The public function `routes`.
"""
