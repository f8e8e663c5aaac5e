-- One page of the jobs that pass every filter: walk the smallest index and probe the others.
-- Returns { cursor, { { record, result }, ... } }; the cursor is nil after the last page.
local MOST_SCANNED, MOST_BYTES = 100000, 16 * 2 ^ 20

local indexes = { key('index', args.owner) }
if args.status then indexes[#indexes + 1] = status_index(args.owner, args.status) end
if args.batch_id then indexes[#indexes + 1] = batch_index(args.owner, args.batch_id) end
for _, label in ipairs(args.labels) do indexes[#indexes + 1] = label_index(args.owner, label[1], label[2]) end

local smallest = indexes[1]
for _, index in ipairs(indexes) do
  if redis.call('ZCARD', index) < redis.call('ZCARD', smallest) then smallest = index end
end

local function ids_after(cursor)
  local from = cursor and '(' .. cursor
  if args.oldest_first then return redis.call('ZRANGE', smallest, from or '-', '+', 'BYLEX', 'LIMIT', 0, 200) end
  return redis.call('ZRANGE', smallest, from or '+', '-', 'BYLEX', 'REV', 'LIMIT', 0, 200)
end

local function passes(id)
  for _, index in ipairs(indexes) do
    if not redis.call('ZSCORE', index, id) then return false end
  end
  return true
end

local page, bytes, scanned, cursor = {}, 0, 0, args.cursor
while scanned < MOST_SCANNED do
  local ids = ids_after(cursor)
  if #ids == 0 then return { false, page } end
  for _, id in ipairs(ids) do
    if passes(id) then
      if #page == args.limit or bytes > MOST_BYTES then return { cursor, page } end
      local result = args.with_results and redis.call('GET', key('result', id))
      page[#page + 1] = { encode(load('job', id)), result }
      bytes = bytes + (result and #result or 0)
    end
    cursor = id
  end
  scanned = scanned + #ids
end
return { cursor, page }
