-- The next step through the jobs of the batch `id`, or of any batch that needs one.
-- Returns whether there was a step to take.
local function upgrade(batch)
  walk('upgrading', batch, function(job) register('job', job) end)
end

for _, chore in ipairs({ { 'removing', remove.batch }, { 'cancelling', cancel.batch }, { 'upgrading', upgrade } }) do
  local name, step = unpack(chore)
  local id = args.id or redis.call('HRANDFIELD', key(name))
  if id and redis.call('HEXISTS', key(name), id) == 1 then
    local batch = load('batch', id)
    if batch then step(batch) else redis.call('HDEL', key(name), id) end
    return true
  end
end
return false
