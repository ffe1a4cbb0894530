"""Other models to value a book under, as a measure of model risk."""
