"""The equations that people read: a closure with the user's rates put in."""
