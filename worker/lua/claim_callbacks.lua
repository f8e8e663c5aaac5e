-- Take due callbacks: `limit` in all, and for one receiver no more than bring its `busy` to `each`.
-- Each stays listed, due again after `hold`, in case the sender dies.
local taken = {}
for _, receiver in ipairs(redis.call('ZRANGE', key('receivers'), 0, -1)) do
  local room = math.min(args.limit - #taken, args.each - (args.busy[receiver] or 0))
  for _, id in ipairs(room > 0 and due(key('due', 'callbacks', receiver), room) or {}) do
    local record = load_listed(id)
    if record then
      owe_callback(record, now + args.hold)
      redis.call('ZADD', key('receivers'), now, receiver)
      record.callback_attempts = redis.call('HINCRBY', key(kind_of(id), id), 'callback_attempts', 1)
      taken[#taken + 1] = { receiver, kind_of(id), encode(record) }
    else
      drop_callback(receiver, id)
    end
  end
end
return taken
