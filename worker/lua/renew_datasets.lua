-- Start the time for which these datasets are kept again. Those that are gone are passed over.
for _, id in ipairs(args.ids) do
  local dataset = load_owned('dataset', id)
  if dataset then
    dataset.retention = args.retention
    start_expiry('dataset', dataset)
  end
end
return 0
