"""The verbs of the public API. Each joins the layers below for one job."""
