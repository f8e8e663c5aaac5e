-- A write for WAIT to follow, since that waits only for the writes of its own connection.
-- Returns whether this server, which may have taken over since, has the record's field.
count('confirmations')
return not args.id or redis.call('HEXISTS', key(kind_of(args.id), args.id), args.field) == 1
