class Switch:
    """Sends every query to the database that the running test is for."""

    alias = "default"

    def db_for_read(self, model, **hints):
        return self.alias

    db_for_write = db_for_read
