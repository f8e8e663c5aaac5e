-- One page of an owner's records that pass every filter: walk the smallest index and probe the others.
-- Returns { cursor, { { record, result }, ... } }; the cursor is nil after the last page.
local MOST_PROBES, MOST_RECORD_BYTES, MOST_RESULT_BYTES = 10000, 2 ^ 19, 16 * 2 ^ 20

local indexes = { kind_index(args.owner, args.kind) }
if args.status then indexes[#indexes + 1] = status_index(args.owner, args.status) end
if args.batch_id then indexes[#indexes + 1] = batch_index(args.owner, args.batch_id) end
for _, label in ipairs(args.labels or {}) do
  indexes[#indexes + 1] = label_index(args.owner, label[1], label[2])
end

local smallest = indexes[1]
for _, index in ipairs(indexes) do
  if redis.call('ZCARD', index) < redis.call('ZCARD', smallest) then smallest = index end
end

local function ids_after(cursor)
  local from = cursor and '(' .. cursor
  if args.oldest_first then return redis.call('ZRANGE', smallest, from or '-', '+', 'BYLEX', 'LIMIT', 0, 100) end
  return redis.call('ZRANGE', smallest, from or '+', '-', 'BYLEX', 'REV', 'LIMIT', 0, 100)
end

local function passes(id)
  for _, index in ipairs(indexes) do
    if not redis.call('ZSCORE', index, id) then return false end
  end
  return is_visible(args.kind, id)
end

local page, record_bytes, result_bytes, probes, cursor = {}, 0, 0, 0, args.cursor
while probes < MOST_PROBES do
  local ids = ids_after(cursor)
  if #ids == 0 then return { false, page } end
  for _, id in ipairs(ids) do
    if passes(id) then
      if #page == args.limit or record_bytes > MOST_RECORD_BYTES or result_bytes > MOST_RESULT_BYTES then
        return { cursor, page }
      end
      local record = load(args.kind, id)
      local text, result = encode(record), args.with_results and result_of(record)
      page[#page + 1] = { text, result or false }
      record_bytes = record_bytes + #text
      result_bytes = result_bytes + (result and (record.result_bytes or #result) or 0)
    end
    cursor = id
  end
  probes = probes + #ids * (#indexes + 2)
end
return { cursor, page }
