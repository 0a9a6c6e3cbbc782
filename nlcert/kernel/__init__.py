"""The trusted checker. Nothing else in nlcert gives a verdict."""
