"""The model's values as the contract's messages and back, as far as a client needs them too."""
