"""A hub that is free to translate, with a tree of joints, sloshing masses and tanks that empty."""
