// Apart from ../index.ts, so that a program which uses no UDP loads none of it.
import type { DatagramEngine } from './contract.js';
import { engine } from '../index.js';
import { NativeDatagramEngine } from '../native/datagram/engine.js';
import { NativeEngine } from '../native/engine.js';
import { nodeDatagramEngine } from '../node/datagram-engine.js';

export const datagramEngine: DatagramEngine =
  engine instanceof NativeEngine ? new NativeDatagramEngine(engine) : nodeDatagramEngine;
