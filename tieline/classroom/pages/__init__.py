"""The pages of a seat and of the teacher."""
