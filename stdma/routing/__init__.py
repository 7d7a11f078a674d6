"""Routes for end-to-end flows, together with the schedule that carries them."""

OBJECTIVES = ("length", "proportional", "sum")
ROUTINGS = ("joint", "single", "shortest")
