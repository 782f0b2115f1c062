import type { Claim, Slot, SlotNumbers } from '../../model/claim';
import { resourceOf, type Settings } from '../../model/settings';
import { FILE_GRANT, type Grant } from '../../protocol/runner-worker';
import { checkResource, describeSlot } from '../../resources/hooks';
import type { Variables } from '../../support/environment';

/** The slots and variables that a preloading file is going to get, which it needs while it loads. */
export async function foreseeGrant(
  settings: Settings,
  claims: readonly Claim[],
  chosen?: SlotNumbers,
): Promise<Grant> {
  const slots: Slot[] = [];
  for (const { resource, mode } of claims) {
    const slot = chosen?.get(resource) ?? 1;
    const config = resourceOf(settings, resource);
    checkResource(config);
    slots.push({ resource, mode, slot, ...(await describeSlot(config, slot)) });
  }
  return {
    id: FILE_GRANT,
    slots,
    variables: Object.assign({}, ...slots.map(({ env }) => env)) as Variables,
  };
}
