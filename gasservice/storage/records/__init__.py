"""The stored format: one record class for each kind of value in the store.

Records import nothing of the gas model, so no change there can alter what is stored. They check the shape of the data
and none of its rules, which may have changed since it was written. Quantities are SI.

A field with a default may be added to a format that has not been released. Any other change needs a migration.
"""
