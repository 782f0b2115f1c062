import type { Service } from '../kind';

export const REDIS = {
  type: 'redis',
  ports: { redis: 6379, rediss: 6379 },
  variables: /REDIS|VALKEY|CACHE/i,
  foreignClients: /^(redis|valkey)-cli$/,
  defaultDatabase: '0',
} satisfies Service;
