// What the builds that call a compiler themselves need to know of the addon.
import { join } from 'node:path';
import { nodeHeaders, readJson, root } from './shell.js';

export const sourceList = join(root, 'native/sources.gypi');
const { variables } = /** @type {{ variables: Record<string, string[] | undefined> }} */ (
  readJson(sourceList)
);

/**
 * The files to compile, from the checkout's root, and the flags that they need.
 * @param {'epoll' | 'kqueue' | 'iocp'} backend
 */
export function addonSources(backend) {
  const listed = (/** @type {string[]} */ ...names) => names.flatMap((name) => variables[name] ?? []);
  const includes = [nodeHeaders(), join(root, 'node_modules/node-addon-api')];
  return {
    sources: listed('core_sources', `${backend}_sources`),
    flags: [
      ...['-std=c++17', '-fno-exceptions', '-fno-rtti', '-Wall', '-Wextra', '-Wpedantic', '-Werror'],
      ...listed('addon_defines', `${backend}_defines`).map((define) => `-D${define}`),
      ...includes.flatMap((folder) => ['-isystem', folder]),
    ],
  };
}
