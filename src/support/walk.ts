import { type Dirent, readdirSync } from 'node:fs';
import { join } from 'node:path';

const MAX_DEPTH = 6;
const SKIPPED_FOLDER = /^(\.git|node_modules|coverage)$/;

/** A project's own files, as far as they can be listed. */
export function projectFilesIn(folder: string, depth = 0): string[] {
  return entriesOf(folder).flatMap((entry) => {
    const path = join(folder, entry.name);
    if (entry.isFile()) return [path];
    const isOwn = entry.isDirectory() && depth < MAX_DEPTH && !SKIPPED_FOLDER.test(entry.name);
    return isOwn ? projectFilesIn(path, depth + 1) : [];
  });
}

/** A container's volume may belong to another user. */
function entriesOf(folder: string): Dirent[] {
  try {
    return readdirSync(folder, { withFileTypes: true });
  } catch {
    return [];
  }
}
