import { dcrfPlugin } from 'dcrf-sdk/vue';
import { createApp } from 'vue';
import App from './App.vue';
import { client } from './client';
import './style.css';

createApp(App).use(dcrfPlugin, client).mount('#app');
