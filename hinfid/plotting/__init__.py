"""Pictures of arrays that the other packages have computed."""
