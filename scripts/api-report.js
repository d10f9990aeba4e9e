// Compares the package's declarations with api/sockwright.api.md and docs/reference.md, or with `--write` brings
// those up to date. The report has every type that an export leads to, so a change to what users can see shows up in
// review.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Extractor, ExtractorConfig, ExtractorLogLevel } from '@microsoft/api-extractor';
import { referenceFor } from './reference/page.js';
import { readJson, root } from './shell.js';

/** @typedef {{ types: string, browser?: Target }} Target */

const GENERATED = /(?<=<!-- generated.*?-->\n\n).*(?=\n\n<!-- end of generated -->)/s;
const ADVICE = 'If that is meant, run `npm run api -- --write`.';

const isWriting = process.argv.includes('--write');
const manifest = join(root, 'package.json');
const { exports } = /** @type {{ exports: Record<string, Target | string> }} */ (readJson(manifest));
const entryPoints = Object.entries(exports).flatMap(([path, target]) =>
  typeof target === 'string' ? [] : entryPointsOf(path.replace('.', 'sockwright'), target),
);

const problems = [...checkReport(), ...checkReference()];
for (const problem of problems) console.error(problem);
if (problems.length > 0) process.exit(1);

/**
 * @param {string} name
 * @param {Target} target
 * @returns {{ name: string, types: string }[]}
 */
function entryPointsOf(name, { types, browser }) {
  return [{ name, types }, ...(browser ? entryPointsOf(`${name}/browser`, browser) : [])];
}

function checkReport() {
  const folder = join(root, 'out', 'api');
  const entry = join(folder, 'entry.d.ts');
  // The extractor takes one file, so each entry point becomes a namespace of it, such as `sockwright_rpc_redis`.
  const lines = entryPoints.map(
    ({ name, types }) =>
      `export * as ${name.replaceAll('/', '_')} from '../../${types.replace('.d.ts', '.js')}';`,
  );
  mkdirSync(folder, { recursive: true });
  writeFileSync(entry, lines.join('\n'));

  const config = ExtractorConfig.prepare({
    packageJsonFullPath: manifest,
    configObjectFullPath: undefined,
    configObject: {
      projectFolder: root,
      mainEntryPointFilePath: entry,
      newlineKind: 'lf',
      compiler: { overrideTsconfig: { extends: './tsconfig.base.json', files: [entry] } },
      apiReport: {
        enabled: true,
        reportFolder: join(root, 'api'),
        reportTempFolder: folder,
        includeForgottenExports: true,
      },
      messages: {
        compilerMessageReporting: { default: { logLevel: ExtractorLogLevel.Error } },
        extractorMessageReporting: { default: { logLevel: ExtractorLogLevel.None } },
        tsdocMessageReporting: { default: { logLevel: ExtractorLogLevel.None } },
      },
    },
  });
  const { succeeded } = Extractor.invoke(config, { localBuild: isWriting, printApiReportDiff: !isWriting });
  return succeeded ? [] : [`The API differs from its report. ${ADVICE}`];
}

function checkReference() {
  const path = join(root, 'docs', 'reference.md');
  const page = readFileSync(path, 'utf8').replaceAll('\r\n', '\n');
  const found = GENERATED.exec(page);
  if (!found) return ['docs/reference.md has lost the comments that mark its generated part.'];
  const { text, gaps } = referenceFor(entryPoints);
  if (found[0] === text) return gaps;
  if (!isWriting) return [...gaps, `The declarations differ from docs/reference.md. ${ADVICE}`];
  writeFileSync(
    path,
    page.replace(GENERATED, () => text),
  );
  return gaps;
}
