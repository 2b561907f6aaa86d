import { WebSocketServer } from 'ws';
import { answer } from './memory-socket.js';

const server = new WebSocketServer({ host: '127.0.0.1', port: 0 }, () => process.send(server.address().port));
server.on('connection', (socket) => socket.on('message', (text) => socket.send(answer(String(text)))));
process.on('disconnect', () => process.exit());
