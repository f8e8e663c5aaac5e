return next_owner()
