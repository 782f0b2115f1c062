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

/** Replaces the file atomically if that keeps its owner, mode and links, and otherwise writes it in place. */
export function replaceFile(path: string, content: Buffer): void {
  const isNew = !existsSync(path);
  const target = isNew ? path : realpathSync(path);
  const { uid, gid, mode, nlink } = statSync(isNew ? dirname(path) : target);
  if (!isNew && nlink > 1) return writeFileSync(target, content);

  const draft = `${target}.${randomId()}.tmp`;
  try {
    writeFileSync(draft, content, { flag: 'wx' });
    // In a container, root often works in another user's folder, and a new file should belong to that user.
    if (!isNew || process.getuid?.() === 0) chownSync(draft, uid, gid);
    if (!isNew) chmodSync(draft, mode);
    renameSync(draft, target);
  } catch (error) {
    // These errors mean that the file is another user's, or is a mount point of its own.
    if (!['EPERM', 'EACCES', 'EBUSY', 'EINVAL'].includes(codeOf(error) ?? '')) throw error;
    writeFileSync(target, content);
  } finally {
    rmSync(draft, { force: true });
  }
}
