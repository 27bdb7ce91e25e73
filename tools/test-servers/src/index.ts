export { type PgBouncer, startPgBouncer } from "./pgbouncer.js";
export { type PostgresOptions, type PostgresServer, startPostgres } from "./postgres.js";
export { type RedisOptions, type RedisServer, startRedis } from "./redis.js";
export { type RedisCluster, startRedisCluster } from "./redis-cluster.js";
export { type RedisSentinel, startRedisSentinel } from "./redis-sentinel.js";
export { type Relay, startRelay } from "./relay.js";
export type { Server, Service } from "./server.js";
export { type Account, unprivileged } from "./unprivileged.js";
export { until } from "./until.js";
