"""Makes the manual's own pictures: the gallery's, the recipes' and the method's."""
