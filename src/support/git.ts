import { spawnSync } from 'node:child_process';

/** Whether a file that git tracks has one of these texts. Every checkout has it then. */
export function isTrackedByGit(texts: readonly string[], folder: string): boolean {
  // The texts are not passed as arguments, where other processes could see a password.
  const input = texts.map((text) => `${text}\n`).join('');
  return (
    !texts.some((text) => /[\r\n]/.test(text)) &&
    spawnSync('git', ['grep', '-qF', '-f', '-', '--', ':/'], { cwd: folder, input }).status === 0
  );
}
