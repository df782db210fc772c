import {byId} from './dom.js';
