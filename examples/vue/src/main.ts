import { createClient } from 'dcrf-sdk';
import { dcrfPlugin } from 'dcrf-sdk/vue';
import { createApp } from 'vue';
import App from './App.vue';
import './style.css';

createApp(App).use(dcrfPlugin, createClient('/ws/')).mount('#app');
