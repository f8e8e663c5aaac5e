-- Take due callbacks: `limit` in all, and no more than bring those in flight (`busy`, by receiver) to
-- `each_owner` and `each_receiver`. The receivers that were served longest ago go first.
-- Each stays listed, due again after `hold`, in case the sender dies.
local taken, of_owner = {}, {}
local function add(receiver, count)
  local owner = string.match(receiver, '^[^:]*')
  of_owner[owner] = (of_owner[owner] or 0) + count
  return of_owner[owner]
end
for receiver, count in pairs(args.busy) do add(receiver, count) end

for _, receiver in ipairs(redis.call('ZRANGE', key('receivers'), 0, -1)) do
  local room = math.min(
    args.limit - #taken, args.each_owner - add(receiver, 0), args.each_receiver - (args.busy[receiver] or 0))
  for _, id in ipairs(room > 0 and due(key('due', 'callbacks', receiver), room) or {}) do
    local record = load_listed(id)
    if record then
      owe_callback(record, now + args.hold)
      redis.call('ZADD', key('receivers'), now, receiver)
      record.callback_attempts = redis.call('HINCRBY', key(kind_of(id), id), 'callback_attempts', 1)
      add(receiver, 1)
      taken[#taken + 1] = { receiver, kind_of(id), encode(record) }
    else
      drop_callback(receiver, id)
    end
  end
end
return taken
