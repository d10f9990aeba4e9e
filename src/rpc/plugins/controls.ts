import { isThenable } from '../contract/schema.js';
import { isForCaller } from '../errors.js';
import { internalError } from '../incoming/failures.js';
import type { Request } from '../incoming/incoming-call.js';
import type { Channel } from '../link/channel.js';
import type { Reply } from '../link/reply.js';
import type { LinkParts } from './plugged-link.js';
import type { PluginLink } from './plugin.js';
import type { Control } from './plugin-set.js';

/** Runs a plugin's control, and answers with what it returns or throws. */
export function runControl(
  control: Control,
  link: PluginLink,
  parts: LinkParts,
  request: Request,
  reply: Reply,
): void {
  try {
    const result = control(request.params, link);
    if (isThenable(result)) answerLater(parts, request, reply, result);
    else answer(request, reply, result);
  } catch (error) {
    refuse(parts.channel, request, reply, error);
  }
}

// Every event that a client hears is a control, so the closures are made only here.
function answerLater(parts: LinkParts, request: Request, reply: Reply, result: PromiseLike<unknown>): void {
  parts.closing.waitFor(
    Promise.resolve(result)
      .then((value) => answer(request, reply, value))
      .catch((error: unknown) => refuse(parts.channel, request, reply, error)),
  );
}

function answer({ id }: Request, reply: Reply, result: unknown): void {
  if (id !== undefined) reply.send({ jsonrpc: '2.0', id, result: result ?? null });
}

function refuse(channel: Channel, { id, method }: Request, reply: Reply, error: unknown): void {
  const isMeant = isForCaller(error);
  if (!isMeant) channel.report(error, method);
  else if (id === undefined) channel.complain(error, method);
  if (id !== undefined)
    channel.refuse(reply, id, isMeant ? error : internalError(error, channel.settings.exposeErrors));
}
