"""The study of Espinoza and Moreno on the Netlib models: run ``python -m netlib --help``."""
