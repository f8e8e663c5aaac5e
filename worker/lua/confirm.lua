-- A write for WAIT to follow, since that waits only for the writes of its own connection.
-- Returns whether the record has these fields on this server, which may have taken over since.
count('confirmations')
for name, value in pairs(args.fields) do
  if redis.call('HGET', key(kind_of(args.id), args.id), name) ~= value then return false end
end
return true
