-- Made by dcrf-sdk 0.2.0 on SQLite, with SECRET_KEY "tests" and lifetimes of about a century. Never edit it.
CREATE TABLE "django_migrations" ("id" integer NOT NULL PRIMARY KEY AUTOINCREMENT, "app" varchar(255) NOT NULL, "name" varchar(255) NOT NULL, "applied" datetime NOT NULL);
INSERT INTO "django_migrations" VALUES(15,'dcrf_sdk','0001_initial','2026-12-24 10:06:48.889631');
CREATE TABLE "dcrf_sdk_receipt" ("id" varchar(64) NOT NULL PRIMARY KEY, "owner" varchar(64) NOT NULL, "request" varchar(64) NOT NULL, "reply" text NULL, "expires" bigint NOT NULL);
INSERT INTO "dcrf_sdk_receipt" VALUES('9f721c2b5bc467bbbd81746257e45777af643a51af12f82f372219d181091fee','a7f9b3839da9a7440f6d7056a5ced04fffc34adc56d644dbbc261165f8cf0c65','0ae907cb072d3d9e3917028b8fce1ff7f71db60bbb26b51a4548d74b6ee8d898','{"errors":[],"data":{"id":1,"board":1,"text":"a"},"action":"create","response_status":201,"request_id":1}',4798106809061);
INSERT INTO "dcrf_sdk_receipt" VALUES('8d406d0be8d32ceb3eb92dc7b14552f2ce2504b1708cf2e19a52da7a3466dded','a7f9b3839da9a7440f6d7056a5ced04fffc34adc56d644dbbc261165f8cf0c65','ea691b016b04c231722239e1d844661be663a4278b040ff88449e281bcc36c15','{"errors":[],"data":{"id":2,"board":1,"text":"b"},"action":"create","response_status":201,"request_id":2}',4798106809084);
CREATE INDEX "dcrf_sdk_receipt_expires_14e3d251" ON "dcrf_sdk_receipt" ("expires");
