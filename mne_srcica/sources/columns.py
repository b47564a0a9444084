"""The names of the columns that the tables of components share."""

POSITION = ["x", "y", "z"]
ORIENTATION = ["ori_x", "ori_y", "ori_z"]
MNI = ["mni_x", "mni_y", "mni_z"]
PARTNER = ["pair_x", "pair_y", "pair_z"]

# The position to publish: its column in every table, by its column in the model's leading one.
BEST = {
    name: f"best_{name}" for name in [*MNI, "radius", "region", "region_probability", *POSITION]
}
