-- Append ARGV[2] to a table that no record owns yet.
require_room(#ARGV[2])
redis.call('RPUSH', key('table', args.id), ARGV[2])
redis.call('EXPIRE', key('table', args.id), 600)
