import { isCoded } from '../../adapters/errors.js';
import type { Output } from './output/output.js';
import { Exit, plainRequest, type Request } from './request.js';

/** Does what a command line asks, and resolves to the exit code. */
export async function perform(argv: readonly string[], output: Output): Promise<number> {
  const request = plainRequest(argv) ?? (await import('./arguments.js')).parseArguments(argv, output);
  if (typeof request === 'number') return request;
  try {
    await checkFlags(request);
  } catch (error) {
    return fail(output, error, Exit.Usage);
  }
  try {
    if (request.check) return await (await import('./check.js')).check(request, output);
    if (request.detach) return await (await import('./detach.js')).detach(output);
    return await (await import('./run.js')).run(request, output);
  } catch (error) {
    const isInArguments = 'listen' in request.source && isCoded(error) && error.code === 'ERR_INVALID_CONFIG';
    return fail(output, error, isInArguments ? Exit.Usage : Exit.Failure);
  }
}

/** Done apart from the file, so that a bad flag has the exit code of bad arguments. */
async function checkFlags({ flags, dump }: Request): Promise<void> {
  if (dump?.framing !== undefined) (await import('./config/framing.js')).adapterFor(dump.framing);
  if (Object.keys(flags).length === 0) return;
  const { withFlags } = await import('./config/flags.js');
  withFlags({ format: 'arguments', settings: {}, rules: [], warnings: [] }, flags, 'preview');
}

/** An error with no code is a bug here, and only then is its stack of use. */
function fail(output: Output, error: unknown, code: Exit): Exit {
  const text = isCoded(error) ? [error.message] : String((error as Error).stack ?? error).split('\n');
  text.forEach((line, index) => output.notice(index === 0 ? `error: ${line}` : line));
  return code;
}
