import { Refusal } from '../refusal';
import type { Word } from './resp';
import type { SlotKeyspace } from './stand-ins';

/** The slot's number for one that a client names. It may name that one itself, from the slot's URL. */
export function numberIn({ numbers }: SlotKeyspace, given: Word | undefined): number {
  const number = Number(String(given));
  const own = numbers[number] ?? Object.values(numbers).find((each) => each === number);
  if (own !== undefined) return own;
  throw new Refusal(
    `used database ${given}, which the slot has no copy of. Add that number to the resource's \`databases\``,
  );
}
