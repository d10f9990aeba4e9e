import {
  aFunction,
  anAdapter,
  anInteger,
  aSignal,
  checkOptions,
  invalidOption,
  type Rule,
  type Rules,
} from '../../adapters/options.js';
import { admissionRules } from '../socket/limits/options.js';
import { aDuration, aLimit, aTimeLimit } from '../socket/limits/rules.js';
import { anAcceptedHeader, aSentHeader } from '../socket/proxy/header/options.js';
import { aProxy } from '../socket/proxy/tunnel/url.js';
import { listenerRules, outgoingRules } from '../socket/socket-options.js';
import { aClientTls, aServerTls } from '../socket/tls/options.js';
import type { ForwardOptions, TargetSideOptions } from './options.js';
import { poolRules } from './targets/options.js';

/** Below the public surface, messages are of no particular type. */
export type RuleOptions = ForwardOptions<unknown, unknown>;

export const FRAME_HOOKS = { client: 'onClientFrame', target: 'onTargetFrame' } as const;

const targetSideRules: Rules<TargetSideOptions> = {
  ...outgoingRules,
  tls: aClientTls,
  proxy: aProxy,
  // The addresses in the header are always the client's.
  proxyProtocol: { ...aSentHeader, fields: { version: aSentHeader.fields?.version as Rule } },
  lookup: aFunction,
};

const aTargetSide: Rule = {
  expected: 'an object',
  // It throws errors of its own, because the usual one would show a proxy's URL that was put here by mistake.
  accepts(value) {
    checkOptions('forward: outgoing', value, targetSideRules);
    return true;
  },
};

const forwardRules: Rules<RuleOptions> = {
  ...listenerRules,
  ...admissionRules,
  ...poolRules,
  tls: aServerTls,
  proxyProtocol: anAcceptedHeader,
  handshakeTimeout: aDuration,
  outgoing: aTargetSide,
  connectTimeout: aDuration,
  idleTimeout: aTimeLimit,
  halfCloseTimeout: aTimeLimit,
  frameTimeout: aTimeLimit,
  memoryBudget: aLimit,
  maxBandwidth: aLimit,
  maxBandwidthPerConnection: aLimit,
  maxQueuedBytes: anInteger(1, 2 ** 30),
  adapter: anAdapter,
  onClientFrame: aFunction,
  onTargetFrame: aFunction,
  onOpen: aFunction,
  onClose: aFunction,
  onError: aFunction,
  signal: aSignal,
};

export function checkForwardOptions(options: unknown, isUdp: boolean): asserts options is RuleOptions {
  const misplaced = Object.keys(targetSideRules).find(
    (name) => !Object.hasOwn(forwardRules, name) && Object.hasOwn(Object(options) as object, name),
  );
  if (misplaced !== undefined)
    throw invalidOption('forward', `${misplaced} is for the targets' side, as in outgoing: { ${misplaced} }`);
  checkOptions('forward', options, forwardRules);
  const { adapter, onClientFrame, onTargetFrame } = options as RuleOptions;
  // Without frames, a hook would see wherever the network happened to cut the stream.
  if (!isUdp && adapter === undefined && (onClientFrame ?? onTargetFrame) !== undefined)
    throw invalidOption('forward', 'onClientFrame and onTargetFrame need an adapter');
}

export function limitsBandwidth(options: RuleOptions): boolean {
  const { maxBandwidth = Infinity, maxBandwidthPerConnection = Infinity } = options;
  return maxBandwidth !== Infinity || maxBandwidthPerConnection !== Infinity;
}
