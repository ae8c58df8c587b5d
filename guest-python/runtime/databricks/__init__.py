"""What a function's SECRETS and CREDENTIALS clauses let it read.

A dependency such as databricks-sdk adds its own modules to this package.
"""
