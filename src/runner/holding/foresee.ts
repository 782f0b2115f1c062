import type { Claim, Slot, SlotNumbers } from '../../model/claim';
import { resourceOf, type Settings } from '../../model/settings';
import { FILE_HOLD, type HoldInfo } from '../../protocol/runner-worker';
import { checkResource, describeSlot } from '../../resources/hooks';
import type { Variables } from '../../support/environment';

/** What a file that loads without its claims is told of the slots that it is bound for. */
export async function foreseeHold(
  settings: Settings,
  claims: readonly Claim[],
  chosen?: SlotNumbers,
): Promise<HoldInfo> {
  const slots: Slot[] = [];
  for (const { resource, mode } of claims) {
    const slot = chosen?.get(resource) ?? 1;
    const config = resourceOf(settings, resource);
    checkResource(config);
    slots.push({ resource, mode, slot, ...(await describeSlot(config, slot)) });
  }
  return {
    id: FILE_HOLD,
    slots,
    variables: Object.assign({}, ...slots.map(({ env }) => env)) as Variables,
  };
}
