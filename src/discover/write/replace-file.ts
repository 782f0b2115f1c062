import {
  chmodSync,
  chownSync,
  existsSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { dirname } from 'node:path';
import { codeOf } from '../../support/errors';
import { randomId } from '../../support/hash';

/** In one step where that keeps the file's owner, mode and links, and else in place. */
export function replaceFile(path: string, content: Buffer): void {
  const isNew = !existsSync(path);
  const target = isNew ? path : realpathSync(path);
  const { uid, gid, mode, nlink } = statSync(isNew ? dirname(path) : target);
  if (!isNew && nlink > 1) return writeFileSync(target, content);

  const draft = `${target}.${randomId()}.tmp`;
  try {
    writeFileSync(draft, content, { flag: 'wx' });
    // In a container, root works in somebody's folder.
    if (!isNew || process.getuid?.() === 0) chownSync(draft, uid, gid);
    if (!isNew) chmodSync(draft, mode);
    renameSync(draft, target);
  } catch (error) {
    // It is another user's, or is mounted by itself.
    if (!['EPERM', 'EACCES', 'EBUSY', 'EINVAL'].includes(codeOf(error) ?? '')) throw error;
    writeFileSync(target, content);
  } finally {
    rmSync(draft, { force: true });
  }
}
