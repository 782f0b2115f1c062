import { realpathSync } from 'node:fs';
import { basename, dirname, isAbsolute, join, relative, resolve, sep } from 'node:path';
import { attempt } from './errors';

/** `path` as seen from `from`, with forward slashes on every platform. */
export function portablePath(from: string, path: string): string {
  return relative(from, path).split(sep).join('/');
}

/** The path as the user would type it in the current folder. */
export function shown(path: string): string {
  return portablePath(process.cwd(), path);
}

export function isInside(folder: string, path: string): boolean {
  const route = relative(folder, path);
  return route.split(sep)[0] !== '..' && !isAbsolute(route);
}

/** The folder itself, then each parent up to the root. */
export function foldersUpFrom(folder: string): string[] {
  const start = resolve(folder);
  return dirname(start) === start ? [start] : [start, ...foldersUpFrom(dirname(start))];
}

/** The installed package that a file belongs to. */
export function packageOf(path: string): { name: string; folder: string } | undefined {
  const [folder, name] = /^.*[\\/]node_modules[\\/]((?:@[^\\/]+[\\/])?[^\\/]+)/.exec(path) ?? [];
  return folder && name ? { name: name.replace('\\', '/'), folder } : undefined;
}

/** Follows links as far as the path still exists. */
export function realPath(path: string): string {
  const real = attempt(() => realpathSync.native(path));
  if (real !== undefined || dirname(path) === path || path.startsWith('@')) return real ?? path;
  return join(realPath(dirname(path)), basename(path));
}
