local function total(kind)
  local sum = 0
  for _, owner in ipairs(args.owners) do sum = sum + redis.call('ZCARD', kind_index(owner, kind)) end
  return sum
end

return cjson.encode({
  stored_bytes = stored_bytes(args.owners),
  datasets = total('dataset'),
  batches = total('batch'),
  jobs = total('job'),
  waiting_jobs = with_status(args.owners, 'queued'),
  running_jobs = with_status(args.owners, 'running'),
})
