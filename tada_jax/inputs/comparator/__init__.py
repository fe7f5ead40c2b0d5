"""The patients of a published trial, with which the transported one is compared."""
