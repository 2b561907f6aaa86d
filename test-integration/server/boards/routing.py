"""Routes to consumers whose events mislead, as they do in ordinary projects."""

routes = []
