import type { Fingerprint, SlotContext, SlotHooks } from '../../model/hooks';
import { fillIn } from '../../model/variables';
import { groupBy } from '../../support/collections';
import { LanesError } from '../../support/messages';
import { urlOf } from '../../support/urls';
import { resourceWithCopies } from '../copies/resource';
import type { CopyingServer, Restore, TemplatePlan } from '../copies/server';
import { changesBetween, type Digests } from '../digests';
import type { Admin } from './admin';
import { type Definitions, definitionsOf, lastingPartOf, textOf, toCopy } from './definitions';
import { findAdmin } from './find-admin';
import type { RabbitConfig } from './options';
import { RABBITMQ } from './service';

export function rabbitResource(options: RabbitConfig): SlotHooks {
  async function open(url: string, context: SlotContext): Promise<CopyingServer | string> {
    const { resource, variable = (name) => process.env[name] } = context;
    const management =
      options.management &&
      fillIn(options.management, variable, `resources.${resource}.management`);
    const found = await findAdmin(url, management || undefined);
    if (typeof found === 'string') return found;
    const { admin, ...description } = found;
    return {
      description,
      names: async () => (await admin.exportAll()).vhosts.map(({ name = '' }) => name),
      makeTemplate: (plan) => makeTemplate(admin, plan),
      drop: (name) => admin.deleteHost(name),
      fingerprint: (original) => fingerprintOf(admin, original),
    };
  }

  const urlTo = (url: string, name: string): string => urlOf(url, encodeURIComponent(name));
  return resourceWithCopies({ ...RABBITMQ, copiesByDefault: true, urlTo, open }, options);
}

/** Definitions are small, so the template stays in memory. */
async function makeTemplate(admin: Admin, { original, isCopied }: TemplatePlan): Promise<Restore> {
  const found = definitionsOf(await admin.exportAll(), original);
  if (!found) {
    throw new LanesError(
      `RabbitMQ has no virtual host "${original}". Create it, and give the tests' user permissions there.`,
    );
  }
  const template = toCopy(found, isCopied);
  return async (copy) => {
    const wanted = definitionsOf(template, original, copy) as Definitions;
    const existing = definitionsOf(await admin.exportAll(), copy);
    if (existing && admin.empty && lastingPartOf(existing) === lastingPartOf(wanted)) {
      await admin.empty(existing);
    } else if (existing) await admin.deleteHost(copy);
    await admin.import(wanted);
  };
}

async function fingerprintOf(admin: Admin, original: string): Promise<Fingerprint> {
  async function look(): Promise<Digests> {
    const definitions = definitionsOf(await admin.exportAll(), original);
    if (!definitions) return new Map();
    const { queues, exchanges, bindings, ...settings } = definitions;
    const counts = new Map(
      (await admin.queuesOf(original)).map(({ name, messages }) => [name, messages]),
    );
    const bySource = groupBy(bindings, ({ source }) => source);
    return new Map([
      ...queues.map((each) => [
        `the queue ${each.name}`,
        textOf([each]) + counts.get(each.name ?? ''),
      ]),
      ...exchanges.map((each) => [`the exchange ${each.name}`, textOf([each])]),
      ...[...bySource].map(([source, all]) => [`the routing of ${source}`, textOf(all)]),
      ['a policy or permission', Object.values(settings).map(textOf).join()],
    ] as [string, string][]);
  }

  const before = await look();
  return {
    changes: async () =>
      changesBetween(before, await look()).map(
        (change) => `${change} in the virtual host "${original}"`,
      ),
  };
}
