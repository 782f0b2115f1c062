/** rabbitmqctl, for a server without the management plugin. Each call takes about half a second. */
import type { ChildProcessWithoutNullStreams } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import spawn from 'cross-spawn';
import { codeOf, dropError } from '../../support/errors';
import type { Admin } from './admin';

const JSON_OUTPUT = ['--formatter', 'json'];

export const control: Admin = {
  name: 'rabbitmqctl',
  clusterName: async () => JSON.parse(await run(['cluster_status', ...JSON_OUTPUT])).cluster_name,
  exportAll: async () => JSON.parse(await run(['export_definitions', '-'])),
  import: async (definitions) =>
    void (await run(['import_definitions'], JSON.stringify(definitions))),
  async deleteHost(name) {
    await run(['delete_vhost', name]).catch((error: Error) => {
      if (!/does not exist|no_such_vhost/.test(error.message)) throw error;
    });
  },
  queuesOf: async (name) =>
    JSON.parse(await run(['list_queues', `--vhost=${name}`, 'name', 'messages', ...JSON_OUTPUT])),
};

async function run(args: readonly string[], input = ''): Promise<string> {
  const child = spawn('rabbitmqctl', ['--quiet', ...args]) as ChildProcessWithoutNullStreams;
  child.stdin.on('error', dropError).end(input);
  const [[code], output, errors] = await Promise.all([
    once(child, 'close').catch((error: unknown) => {
      throw codeOf(error) === 'ENOENT' ? new Error('it is not on the PATH') : error;
    }),
    text(child.stdout),
    text(child.stderr),
  ]);
  if (code === 0) return output;
  throw new Error((errors.trim() || output.trim()).split('\n')[0]);
}
