"""Access control: who is calling, what each caller may do and how often, and how a call is refused."""
