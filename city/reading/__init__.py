"""Reading the tables that users bring, as their systems and spreadsheets save them."""
