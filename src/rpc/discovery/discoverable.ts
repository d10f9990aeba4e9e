import { aFunction, aString, checkOptions, checkValue, type Rules } from '../../../adapters/options.js';
import { someRoles } from '../auth/access.js';
import { builtInRoute, type Contract, type Group, type Route, routesOf } from '../contract/contract.js';
import type { Access } from '../contract/method.js';
import { type Converter, JsonSchemas } from './json-schemas.js';
import { describeMethod } from './methods.js';

export interface DiscoveryOptions {
  /** The name of your service. */
  title: string;
  /** The version of your service. */
  version: string;
  /** What your service is for. Default: none. */
  description?: string;
  /** With `authentication()`, who may read the document: `'public'`, or sessions with these roles. Default: any session. */
  access?: Access;
  /**
   * Makes a JSON Schema (draft 7) of a schema whose library has no Standard JSON Schema. It is asked first, and may
   * return `undefined`. Default: none.
   */
  toJsonSchema?: Converter;
}

const discoveryRules: Rules<DiscoveryOptions> = {
  title: aString,
  version: aString,
  description: aString,
  access: {
    ...someRoles,
    expected: "'public' or an array of role names",
    accepts: (value) => value === 'public' || Array.isArray(value),
  },
  toJsonSchema: aFunction,
};

const optionsOf = new WeakMap<Route, DiscoveryOptions>();

/** The same contract, whose server also answers `rpc.discover` with an OpenRPC document of its methods. */
export function discoverable<Api extends Contract>(contract: Api, options: DiscoveryOptions): Api {
  checkOptions('discoverable', options, discoveryRules);
  const { title, version, description, access, toJsonSchema } = options;
  checkValue('discoverable', 'title', title, aString);
  checkValue('discoverable', 'version', version, aString);
  const schemas = new JsonSchemas(toJsonSchema);
  const describe = (half: unknown) => routesOf(half).map((route) => describeMethod(route, schemas));
  const [methods, callbacks] = [contract.server, contract.client].map(describe);
  const document = {
    openrpc: '1.3.2',
    info: { title, version, description },
    methods,
    components: { schemas: schemas.components },
    'x-client-methods': callbacks,
  };
  const discover = { ...builtInRoute('rpc.discover', access), answer: () => document };
  optionsOf.set(discover, { ...options });
  const others = contract.builtIns?.filter(({ name }) => name !== discover.name) ?? [];
  return { ...contract, builtIns: [...others, discover] };
}

/** The same contract with another server half, which its `rpc.discover` then describes, if it has one. */
export function withServer(contract: Contract, server: Group): Contract {
  const options = contract.builtIns?.map((route) => optionsOf.get(route)).find(Boolean);
  return options ? discoverable({ ...contract, server }, options) : { ...contract, server };
}
