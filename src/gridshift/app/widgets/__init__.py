"""The page's elements. Texts from files go only into labels and properties, never into markup."""
