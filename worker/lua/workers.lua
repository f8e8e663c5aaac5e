return redis.call('ZRANGE', key('workers'), now, '+inf', 'BYSCORE')
