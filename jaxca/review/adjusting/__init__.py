"""What a user changes about single photographs, and the correction that follows those changes."""
