import { config, file } from './project';

export const cache = (url, more = '') =>
  config(`{ resources: { cache: { type: 'redis', url: '${url}', match: '*.test.js', ${more} } } }`);

/** Each gives `open`, whose clients have `send` and `hear`. The address is in the code. */
export const ioredis = (url, protocol) => `const Redis = require('ioredis');
  const open = async () => {
    const client = new Redis('${url}', { protocol: ${protocol} });
    return {
      send: (...words) => client.call(...words),
      hear: (pattern, on) => client.on('pmessage', (_, channel, text) => on(channel, text)).psubscribe(pattern),
    };
  };`;
export const nodeRedis = (url, RESP) => `const { createClient } = require('redis');
  const open = async () => {
    const client = await createClient({ url: '${url}', RESP: ${RESP} }).connect();
    return {
      send: (...words) => client.sendCommand(words),
      hear: (pattern, on) => client.pSubscribe(pattern, (text, channel) => on(channel, text)),
    };
  };`;
export const holder = (url, body) =>
  file(ioredis(url, 2), `const { send } = await open(); ${body}`);
