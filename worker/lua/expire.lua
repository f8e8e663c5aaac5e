-- Remove some expired records. Returns how many were due.
local ids = due(EXPIRY, STEP)
for _, id in ipairs(ids) do
  local record = load_listed(id)
  if record then remove[kind_of(id)](record) else redis.call('ZREM', EXPIRY, id) end
  if kind_of(id) == 'batch' then break end
end
return #ids
