/** Shows a client the names that it would see without slots. */
import { isCopy } from '../copies/names';
import type { Copy } from '../copies/stand-ins';
import { type Edit, type Field, stringsIn } from './messages';

/** The name of every copy has this in it. */
const MARK = '_lanes_';
/** A database in `listDatabases`, or that of an event in a change stream on the whole server. */
const OWNER = /^(databases)\.name$|^(cursor\.(?:first|next)Batch)\.ns\.db$/;

/** Each copy's name is unique, so it can be replaced wherever it occurs. */
export function withOriginals(reply: Buffer, copies: readonly Copy[]): Edit[] {
  return stringsIn(reply, MARK).map((field) => [
    field,
    copies.reduce((text, { name, original }) => text.replaceAll(name, () => original), field.value),
  ]);
}

/** Removes the originals and the copies of other slots from what the whole server reports. */
export function withoutOthers(reply: Buffer, held: readonly Copy[]): Edit[] {
  const isHidden = (database: string): boolean =>
    held.some(({ original }) => original === database) ||
    (isCopy(database) && !held.some(({ name }) => name === database));
  return stringsIn(reply, '').flatMap((field): Edit[] => {
    const [, ofList, list = ofList] = OWNER.exec(field.path) ?? [];
    if (!list || !isHidden(field.value)) return [];
    let item: Field = field;
    while (item.parent && item.path !== list) item = item.parent;
    return [[item, undefined]];
  });
}
