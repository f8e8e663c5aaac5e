for _, id in ipairs(args.ids) do
  if redis.call('EXISTS', key('dataset', id)) == 0 then redis.call('UNLINK', key('table', id)) end
end
