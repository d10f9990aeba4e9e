// The manual is held to the API report, which CI holds to the declarations.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { posix } from 'node:path';
import test from 'ava';

const urlOf = (path) => new URL(`../../${path}`, import.meta.url);
const read = (path) => readFileSync(urlOf(path), 'utf8').replaceAll('\r\n', '\n');
const proseOf = (page) => read(page).replace(/^```.*?^```/gms, '');
const captures = (text, pattern) => [...text.matchAll(pattern)].map(([, captured]) => captured);
const namesIn = (page) => captures(proseOf(page), /`([^`]+)`/g).flatMap((code) => code.split(/\W+/));

const pages = [
  'README.md',
  ...readdirSync(urlOf('docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];

test('every exported value has a heading in the reference', async (t) => {
  const entries = Object.keys(JSON.parse(read('package.json')).exports).filter(
    (path) => !path.endsWith('.json'),
  );
  const modules = await Promise.all(entries.map((path) => import(path.replace('.', 'sockwright'))));
  const exported = modules.flatMap((module) => Object.keys(module));
  const listed = new Set(captures(read('docs/reference.md'), /^### (\w+)$/gm));
  t.true(exported.length > 40);
  t.deepEqual(
    exported.filter((name) => !listed.has(name)),
    [],
  );
});

test('every option is in a guide', (t) => {
  const bodies = captures(
    read('api/sockwright.api.md'),
    /^interface \w*(?:Options|Limits|Hooks|Tuning)[^\n]*\{\n(.*?)^\}/gms,
  );
  const options = new Set(bodies.flatMap((body) => captures(body, /^ +(?:readonly )?(\w+)\??[:(]/gm)));
  const described = new Set(pages.filter((page) => page !== 'docs/reference.md').flatMap(namesIn));
  t.true(options.size > 150);
  t.deepEqual(
    [...options].filter((name) => !described.has(name)),
    [],
  );
});

test('every link between pages leads to a file, and to a heading of it', (t) => {
  const anchorsOf = (page) =>
    captures(proseOf(page), /^#+ (.+)/gm).map((heading) =>
      heading
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const isBroken = (page, link) => {
    const [path, anchor] = link.split('#');
    const target = path ? posix.join(posix.dirname(page), path) : page;
    return !existsSync(urlOf(target)) || (anchor !== undefined && !anchorsOf(target).includes(anchor));
  };
  const links = pages.flatMap((page) =>
    captures(proseOf(page), /\]\((?!https?:)([^)]+)\)/g).map((link) => [page, link]),
  );
  t.true(links.length > 100);
  t.deepEqual(
    links.filter(([page, link]) => isBroken(page, link)),
    [],
  );
});
