"""Running a user's edit: what it may read, its checks, its scaling by share, its messages."""
