"""Files in and out: models, scenario tables, results and the Netlib collection."""
