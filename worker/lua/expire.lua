-- Remove some expired records, few enough to keep the server responsive. Returns how many.
local removed = 0
for _, id in ipairs(redis.call('ZRANGE', key('expiry'), '-inf', now, 'BYSCORE', 'LIMIT', 0, 200)) do
  local kind = kind_of(id)
  remove[kind](load(kind, id))
  removed = removed + 1
  if kind == 'batch' then break end
end
return removed
