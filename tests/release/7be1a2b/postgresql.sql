SELECT pg_catalog.set_config('search_path', '', false);
CREATE TABLE public.alembic_version (
    version_num character varying(32) NOT NULL
);
CREATE TABLE public.alp_files (
    id bigint NOT NULL,
    digest character varying(64) NOT NULL,
    file_id integer NOT NULL,
    days integer NOT NULL,
    ends bigint NOT NULL,
    data bytea NOT NULL,
    source text NOT NULL,
    stored_at timestamp without time zone NOT NULL
);
CREATE SEQUENCE public.alp_files_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.alp_files_id_seq OWNED BY public.alp_files.id;
CREATE TABLE public.commands (
    id bigint NOT NULL,
    node integer NOT NULL,
    receiver character varying(64) NOT NULL,
    "order" json NOT NULL,
    created timestamp without time zone NOT NULL,
    state character varying(16) NOT NULL,
    detail text,
    data bytea
);
CREATE SEQUENCE public.commands_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.commands_id_seq OWNED BY public.commands.id;
CREATE TABLE public.feed_runs (
    id bigint NOT NULL,
    feed character varying(64) NOT NULL,
    started timestamp without time zone NOT NULL,
    duration_ms integer NOT NULL,
    ok boolean NOT NULL,
    new integer NOT NULL,
    detail text NOT NULL
);
CREATE SEQUENCE public.feed_runs_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.feed_runs_id_seq OWNED BY public.feed_runs.id;
CREATE TABLE public.feeds (
    name character varying(64) NOT NULL,
    last_start timestamp without time zone NOT NULL,
    next_run timestamp without time zone NOT NULL,
    failures integer NOT NULL,
    versions json NOT NULL,
    node integer
);
CREATE TABLE public.marks (
    name character varying(32) NOT NULL
);
CREATE TABLE public.receivers (
    id character varying(64) NOT NULL,
    node integer,
    online boolean NOT NULL,
    linked timestamp without time zone,
    turn bigint,
    token character varying(64),
    last_seen timestamp without time zone,
    fix boolean,
    generation integer,
    ttff_s double precision,
    "position" json,
    fixed_position json,
    details json,
    sent bytea,
    alp_digest character varying(64),
    "overlay" bytea,
    flash character varying(64),
    flash_ends bigint
);
CREATE TABLE public.records (
    id bigint NOT NULL,
    key character varying(32) NOT NULL,
    gnss character varying(8) NOT NULL,
    kind character varying(16) NOT NULL,
    svid integer NOT NULL,
    epoch bigint NOT NULL,
    sent bigint,
    raw json NOT NULL,
    withheld text,
    source text NOT NULL,
    stored_at timestamp without time zone NOT NULL
);
CREATE SEQUENCE public.records_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.records_id_seq OWNED BY public.records.id;
CREATE TABLE public.revisions (
    topic character varying(32) NOT NULL,
    number bigint NOT NULL
);
CREATE TABLE public.rollouts (
    id bigint NOT NULL,
    digest character varying(64) NOT NULL,
    file_ends bigint NOT NULL,
    file_bytes integer NOT NULL,
    state character varying(16) NOT NULL,
    concurrency integer NOT NULL,
    max_failures integer,
    force boolean NOT NULL,
    automatic boolean NOT NULL,
    created timestamp without time zone NOT NULL
);
CREATE SEQUENCE public.rollouts_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.rollouts_id_seq OWNED BY public.rollouts.id;
CREATE TABLE public.targets (
    rollout bigint NOT NULL,
    receiver character varying(64) NOT NULL,
    state character varying(16) NOT NULL,
    node integer,
    bytes integer NOT NULL,
    attempts integer NOT NULL,
    cause text
);
CREATE TABLE public.tokens (
    name character varying(64) NOT NULL,
    digest character varying(64) NOT NULL,
    scope character varying(16) NOT NULL,
    created timestamp without time zone NOT NULL,
    receiver character varying(64)
);
ALTER TABLE ONLY public.alp_files ALTER COLUMN id SET DEFAULT nextval('public.alp_files_id_seq'::regclass);
ALTER TABLE ONLY public.commands ALTER COLUMN id SET DEFAULT nextval('public.commands_id_seq'::regclass);
ALTER TABLE ONLY public.feed_runs ALTER COLUMN id SET DEFAULT nextval('public.feed_runs_id_seq'::regclass);
ALTER TABLE ONLY public.records ALTER COLUMN id SET DEFAULT nextval('public.records_id_seq'::regclass);
ALTER TABLE ONLY public.rollouts ALTER COLUMN id SET DEFAULT nextval('public.rollouts_id_seq'::regclass);
INSERT INTO public.alembic_version VALUES ('0002');
INSERT INTO public.alp_files VALUES (1, '775def3328aa84ff4d0aac1943c83179c51719bc527992e194cea2782706b27d', 22427, 14, 1457868618, '\xb56250012a0057008400b100de000b01380165019201bf01ec01190246027302a002cd02fa02270354038103ae03db030804350462048f04bc04e9041605430570050000ee020000000000004a9604006809e007cd072cd8be6f9f62ac4c09c28206e7e35594aa6b342f5d0a3a5e4842fab428f762e6e282e5c1657c78c3a967b36711eb3906a7c8603d71d409e7a54d87bdc1f70442027aaf1fa95b7f86589578df43e413167ae8d9dceb37762833811a71a723738626482f61c62379627cc124d446183c6e4d9ea1a5a5ccf72e2140c304bdfc6a21e5e81217568835d497fb212b86b49e656acf0641169a0b59f4e629439f25d9d4654fec8d4819fb40d6bab2c8e0121c441ae614a7b8d92a9219af1ece87545758de781ef34f8ff48dc7198711925aa2e2256f5544f250b916639cbfc9f2a3bc17bbe948a75834c18373f70431728d06501d7a135a54719ef384dd9a6e7785c39faf42028ef10fba4d16cee68320eba68e778c499d7eeaa83c98033caae017ec903eb8d13710d7b14c1966162bd3b54c0a29d3d0e3f8c881160cabe56b11a045e54a009d49a59c7f1e5b7e7af4fbd32a371bde225848556af1703e7a89f3baca974053ebea21b4e833d7deccbc1f10ccc5e9304fc1c1ea4f6248912e96c138f7ee153d6c05a8cdd2b7b0f733837a247d2b9dcdc163018b4422ae72c3ed5917d11898149ec443fe2219ef5160b805e0d66508828e117bff8b32ceee02e6417d1137eb1beb9d2b4db7d91f8d03eb844a7d35e1b44998f31f6a16258c3a232f556ee680d0fb8e18ecc106508a5c090534721fbef64741a7cc925f6a9aa745178c77126e960ee8a34905cdea716d3375176d41a698217845cca5e188627cfb295172dd5d9308bcfa3dcc08534a5405122f26f37b30e4ac4bd2b581cd2f5ce17008e6b3de9cb87536fb77d41aa8330b93427ceffd793d92af11a0bafe167adac0adb854f2c1ab635621eb0574e038ee4826c8b262ece669e4092879abd758278b1476aceee5a8d106b37b214fec4afe50d4b9c1648a0bc0f9ae42fa2b64fd557ed6f1738db4507a4a863df58f462709948525e6c6cf6fd7493c93e977d9846e1737064621e50608f2add035fd96907444d374ca23f341525f6b72e4669441377446811a5873c5a91e7e50d705a99a7925a4f1c00affcdfa41b3d0a8bcea0d8682fb5a5a17cb9a707c5b70651615f5f30653865adf9c9f8f871d749b877c0c874a96075651a13649d455020157d80eabbc302d95373e5e462604b2e042bb7fbe62455283fc1d08b690b4141a703838563f5f38ca69cb80b1a42bdd16215518ee166d43aedfd045d8eb0f0d6ac11963747ac8fabf77255f6cf6da068b9ab2478b0138b175940bc4cb2ed169e2e892fd595ba232cff6e89ec1bfefad32c18858d8279aec163baeff75f112e899d506328bdb1fb05a8fa225e3423080fe389b5f8680d41fa77193d65ca41ed54c2664b1a16e17be7dc15e15d476d5a12303fb3433b51d13fd50094452029b77f8890564b6d031412506f6fd437ff82a525a2f7b46d6b7fa97b71f890eaf7a9a57e83551d826ba9bbafdcc6642a30ff835ddefb4b2e9ad3314d5051d03538b155bf56cdaa3df9e1debfb196ab7fdd5221c8a4249cdeb11794488388fbc6c1298ec9ca57f5e124d98ddac59e931a26f6550292e3f7aa00f6e52ee8086e995770ab9140a6e3cb39870f9d51900d706b381fafcfc48ad2a642efb0833c5179842be47ca5b37ab86e7cb064abb02166078c2919cd6e868fde6f6a321ebef59dc9132695f2b7d469cb2122c32ac12fc1234b8bf6ff7e7f070c42b6ddc0eb2dae4c9608f1bad5d5c802811bf6dd879d2752971cba1576b9f8b87af0b2d4034a9011e0552c7986813e2eb057e3b71ab2465aa59f8c02c4c5261037571bc780a6968ae5f8fef686ed36ce65d5fb1914b33f3df239e33825e02e2eac0ecba4f438120a6e74a6e5bdc0e7e6368f670d60c8959a8831f3d40220f4627f77e838faac2d9b0ca062f03997c3c759bd1d7bd042e3e148ea0fe551a2930bdf0c3b20bca85588b93f5e747a4b78422a12f793d975a1dc3d74800f41b05597b5b742b5ab2d9319ced5db2494c2b64ac049cf45b2d701c97aa6b68f27c6956e49d4c3da234f590da64e4fe9e9450e1216fd432b785a96f4ff718556345c59cbf1c4c176adbf832d485fb9ca61c45aa142fe4630089313698b7323b31af50d6b275599b5504fdfa28515d4a3d46f01c396f9b2ca339ffb8727114ef60f77ed9b550bf1be003887cac0a5f729107b3e1dfad89166a585d130889f9fa6617f526df2c1babb305de45913ae5106b81f6adc561ab85a9746b81b5efc0f90bc7ac692ae39902726bda5a1000b25c42579096b3b4255e2836f544724c080f87ffc98be22570bd7cd34c75e8ab3bb88f10439e9a3f7367c14c88040060a445e28f04f6094ff89c7e570f71539a0ce34ff7eb75d6e53f86778c6dc30c10a11dcfdfc59dd2e51101e0efa763f9dd6cfacf1a72466a5cda203037906e8c3603daffa5a489f6c51a12a2a4ad83fab1185e159d0463d62deebdb982df69213655a0fc714cc5039477dd660c8c15f3cb28b3ad524de06a2bfcf050f559de00748da9367998a8030a8ea2b7e58b37c15b819a001b50f1fa93869ed24bbbfeac91ae4187c117b09c156508196afbc130527c701e0d75bd9b5c4236a61bf8d132edc6a7df4f236b4df6f2ac474a2844b0bff87ffa990ba62e1b71a519c747c17917b09bda14a33aec7ee18d65c9f4aca0bc0dd314b6aa970560a55346c01cf4e9d860f673514dc1cc14e5d6cae2b7a31d271582dc903fa9416dd92722812a50a76a71578550d138d1e0ba99a6f3d41aa57677d85840ce771dfd7732df896389279edd454726d9ead98249c1041504d40a8ee8680afd18ab34ffcd55ae4db17942d466f08edc0b9150d8fd4df26ac0ec5d6a863df0ae914591b301ece846c174d90dcfc00a300babd8a94cc7bfce6411f6fb058ab3a1718b9b87cbc5a7f39c967e26125db6c995e6a4220318e715076b753b4be0a35909796fb5d5585f12c614df68b3b589a14da42d79453535aef0256077db4d96534d814a5f1447022cea71236574a926b3ba784585405a55172067564dbe24ca6dea005e1c94efb73637fd177cf19756fbdd87c7f295db9e4f5f2109c7468c0af6f40545c7c3f2291e21402666b85efb770e5d95b7b11e4a3660645c5616116597f642fd8f77698c0c263021bdb81c4bfcd9691d2e72627aeb7803bbbc605d3ded810aef6f875a0c5335d14e4767f92ddabf66dba99ee685dd8289bae611241207d37b4dd91736673f3ee7d5fcee1954e10a9a4c00322b6a4894d01be34c7219c58d928f15c89de8821b2e7b695e587909e94a5609d641d77c7e41cc642ceaf96bc5f4cf1e8df95717c0d31f186aa57a52b4b21d4cad18b393876b7f4a6b316dd0dbae09dc85494d9dedc7550ba418bc0a79e6af5e62f7e4239ad92765ba70ebf76ca32aa02a72a0da3e82909971256007c85dce57cc7cf97aedd2fdfc8a8da369814016958ada10e32ecacea1e7ac1592c4b232ce73f7bff54d973805eea70f690883621c860202df8a1b191399d064b71e758ea66ddd8443b2314a5dccd37256208feb291f167df94acdc90d44bb95f655e3b6e9c5e6ada1ed9d3735394c6c58f46a1562f84a5e63f45a380ea70bfdd573c5ff1d6dcb425180d1953309f0c64e0fa52a4380646efe4e2331ebfdc75be573711d8cfe581096536dd2668213dd67f254da578bb6b311091207b7b52be7d2db9b8688d49c738fcd9fc055b14aadc2d1a13399e7701eed1f417f9349e065e1a6a8418d270d35bf6518a4b428c70aa10b3eff5f98adf2589524cc64da44378821989ff07c7725ee02c91a202aae32c13a5a75edb3c6608193945c3e4ce08bb064b5d374d9bd26f2a6d01acec71afd3637a398592ea5fb481be77cbeacfd253b055c906383e96701cb6ba3c8db0fae1662596c1b1aaee0953d6f852fecd27ef3cee7ad0492c3ea72ac45e341c28c52867362d573d2997f82ec88ff8a4da77f3b9b93a2059689ab2346ecdfceb3b5330389f58a34ed199c2f8e6aee998301383f017c02a2ad185779caa1b468c16af6bbf03dbf036425e650737951ce3470d1b91d6352ad72140902706d863d5ffb258122dedf5903c3417a1f439afb23bfc8e269e9273c28a3d7', 'test', '2026-03-04 12:30:00');
INSERT INTO public.commands VALUES (1, 1911167742, 'truck-17', '{"action": "aid"}', '2026-12-24 06:29:04.015358', 'taken', NULL, NULL);
INSERT INTO public.feed_runs VALUES (1, 'local', '2026-03-04 12:30:00', 0, true, 38, 'orbits.rnx: RINEX 3.05: 34 ephemerides, ionosphere, UTC, time offsets; 38 new');
INSERT INTO public.feeds VALUES ('local', '2026-03-04 12:30:00', '2026-03-05 12:30:00', 0, '{"27268a2963902bd3a0fae0cd": {"stat": "1798093743090903162 1798093743090903162 19794", "sha256": "f478cd13808ef1b42e7dc8dbe027cfe2855ffeca81180b4c781a5812d4408e3d"}}', NULL);
INSERT INTO public.marks VALUES ('demo');
INSERT INTO public.receivers VALUES ('mast-ü', NULL, false, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, '{"lat": 47.5, "lon": -8.25, "height": 512.0, "accuracy_m": 3.0}', NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.receivers VALUES ('writer', 1911167742, false, '2026-03-04 12:30:00.05', 416653122568602579, '530bab250f2ff4e4e6df953c9c53b12bc5332d10606b5abc51560a9b9c46f200', '2026-03-04 12:30:00.05', true, NULL, NULL, '{"lat": 47.5, "lon": 8.25, "accuracy_m": 3000.0, "time": "2026-03-04T12:30:00Z"}', NULL, '{"address": "127.0.0.1", "software": null, "hardware": null, "gnss": null, "antenna": null, "datum": null, "profile": [], "saved": null, "events": [{"time": "2026-03-04T12:30:00Z", "text": "Connected from 127.0.0.1"}, {"time": "2026-03-04T12:30:00Z", "text": "Aided"}, {"time": "2026-03-04T12:30:03Z", "text": "Enabling ALPSRV: no answer"}, {"time": "2026-03-04T12:30:20Z", "text": "Disconnected: the server stopped"}], "counts": {"alpsrv_writes": 1, "pushes": 1}}', '\xcc99e6e50bf35948ad4c08c32865da38a1b5881cb3bddd2bf33bf5720e804890c48fa7f704a74220eeff24b09db2129b11d4f442233a3f423ee4d0f0141fb43ae340c3bc4936bb48b1974fbdc84e0ed39344bb1316d98f82ef4c53e399aa160409905294ae7b70f73aedc4bd7f93265579d6670762ad02f4882b74cc', '775def3328aa84ff4d0aac1943c83179c51719bc527992e194cea2782706b27d', '\x0000000080000000b56250012a0057008400b100de000b01380165019201bf01ec01190246027302a002cd02fa02270354038103ae03db030804350462048f04bc04e9041605430570050000ee020000000000004a9604006809e007cd072cd8be6f9f62ac4c09c28206e7e36f6baa6b342f5d0a3a5e4842fab428f762e6e282e5c1657c78c3a967', NULL, NULL);
INSERT INTO public.receivers VALUES ('cut-off', 1911167742, false, '2026-03-04 12:30:00.05', 1100157142793877004, NULL, '2026-03-04 12:30:02.126615', true, 5, 1, '{"lat": 47.285, "lon": 8.565, "accuracy_m": 100.0, "time": "2026-03-04T12:30:02Z"}', NULL, '{"address": "127.0.0.1", "software": "SIMULATED", "hardware": "00040005", "gnss": null, "antenna": null, "datum": "WGS84", "profile": [], "saved": null, "events": [{"time": "2026-03-04T12:30:00Z", "text": "Connected from 127.0.0.1"}, {"time": "2026-03-04T12:30:00Z", "text": "Aided"}, {"time": "2026-03-04T12:30:01Z", "text": "First fix after 1 s"}, {"time": "2026-03-04T12:30:02Z", "text": "Disconnected: the gateway closed it"}], "counts": {"pushes": 1, "alpsrv_replies": 13, "alpsrv_writes": 1}}', '\x04a742200bf35948ad4c08c3eeff24b09db2129ba1b5881ccc99e6e5b3bddd2bb1974fbd16d98f8211d4f4422865da380e804890ef4c53e379d6670709905294e340c3bc233a3f423aedc4bd882b74ccae7b70f7141fb43ac84e0ed37f93265562ad02f49344bb13c48fa7f7f33bf5723ee4d0f099aa16044936bb48', '775def3328aa84ff4d0aac1943c83179c51719bc527992e194cea2782706b27d', '\x0000000080000000b56250012a0057008400b100de000b01380165019201bf01ec01190246027302a002cd02fa02270354038103ae03db030804350462048f04bc04e9041605430570050000ee020000000000004a9604006809e0076f6b2cd8be6f9f62ac4c09c28206e7e35594aa6b342f5d0a3a5e4842fab428f762e6e282e5c1657c78c3a967', 'halted', NULL);
INSERT INTO public.receivers VALUES ('truck-17', 1911167742, false, '2026-03-04 12:30:00.05', 207139713649879955, NULL, '2026-03-04 12:30:20.05', true, 5, 1, '{"lat": 47.285, "lon": 8.565, "accuracy_m": 100.0, "time": "2026-03-04T12:30:20Z"}', NULL, '{"address": "127.0.0.1", "software": "SIMULATED", "hardware": "00040005", "gnss": null, "antenna": null, "datum": "WGS84", "profile": [{"setting": "rate_ms", "result": "ack"}], "saved": null, "events": [{"time": "2026-03-04T12:30:00Z", "text": "Connected from 127.0.0.1"}, {"time": "2026-03-04T12:30:00Z", "text": "Aided"}, {"time": "2026-03-04T12:30:01Z", "text": "First fix after 1 s"}, {"time": "2026-03-04T12:30:02Z", "text": "Flashing done"}, {"time": "2026-03-04T12:30:05Z", "text": "Flashing skipped"}, {"time": "2026-03-04T12:30:20Z", "text": "Disconnected: the server stopped"}], "counts": {"pushes": 1, "alpsrv_replies": 13, "alpsrv_writes": 1}}', '\x04a742200bf35948ad4c08c3eeff24b09db2129ba1b5881ccc99e6e5b3bddd2bb1974fbd16d98f8211d4f4422865da380e804890ef4c53e379d6670709905294e340c3bc233a3f423aedc4bd882b74ccae7b70f7141fb43ac84e0ed37f93265562ad02f49344bb13c48fa7f7f33bf5723ee4d0f099aa16044936bb48', '775def3328aa84ff4d0aac1943c83179c51719bc527992e194cea2782706b27d', '\x0000000080000000b56250012a0057008400b100de000b01380165019201bf01ec01190246027302a002cd02fa02270354038103ae03db030804350462048f04bc04e9041605430570050000ee020000000000004a9604006809e0076f6b2cd8be6f9f62ac4c09c28206e7e35594aa6b342f5d0a3a5e4842fab428f762e6e282e5c1657c78c3a967', '775def3328aa84ff4d0aac1943c83179c51719bc527992e194cea2782706b27d', 1457868618);
INSERT INTO public.records VALUES (1, 'a459c6abd752b614ce4b1729bb2fa3ad', 'gps', 'ephemeris', 1, 1456660800, 1456653618, '{"l2_codes": 1, "ura": 0, "health": 0, "l2p_off": 0, "tgd": 0, "iodc": 234, "toc": 18900, "af2": 0, "af1": 0, "af0": 21475, "iode": 234, "crs": 0, "delta_n": 12599, "m0": -9465253, "cuc": 0, "e": 15855616, "cus": 0, "sqrt_a": 2701996851, "toe": 18900, "long_fit": 0, "cic": 0, "omega0": 715837824, "cis": 0, "i0": 656175559, "crc": 0, "omega": 478495693, "omega_dot": -22399, "iode_again": 234, "idot": 0}', NULL, 'test', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (2, '09ab47da2542a12baccfd7f2d9961884', 'gps', 'ephemeris', 2, 1456660800, 1456653618, '{"l2_codes": 1, "ura": 0, "health": 0, "l2p_off": 0, "tgd": 0, "iodc": 234, "toc": 18900, "af2": 0, "af1": 0, "af0": 42950, "iode": 234, "crs": 0, "delta_n": 12599, "m0": 162333439, "cuc": 0, "e": 15855616, "cus": 0, "sqrt_a": 2701996851, "toe": 18900, "long_fit": 0, "cic": 0, "omega0": 1431665707, "cis": 0, "i0": 656175559, "crc": 0, "omega": 478495693, "omega_dot": -22399, "iode_again": 234, "idot": 0}', NULL, 'test', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (3, '3233136beb10ce6366e49e8b300ba4d8', 'gps', 'ephemeris', 3, 1456660800, 1456653618, '{"l2_codes": 1, "ura": 0, "health": 0, "l2p_off": 0, "tgd": 0, "iodc": 234, "toc": 18900, "af2": 0, "af1": 0, "af0": 64425, "iode": 234, "crs": 0, "delta_n": 12599, "m0": 334132131, "cuc": 0, "e": 15855616, "cus": 0, "sqrt_a": 2701996851, "toe": 18900, "long_fit": 0, "cic": 0, "omega0": -2147473706, "cis": 0, "i0": 656175559, "crc": 0, "omega": 478495693, "omega_dot": -22399, "iode_again": 234, "idot": 0}', NULL, 'test', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (4, '60230d9308b5b75ab54649eaf467a528', 'gps', 'ephemeris', 4, 1456660800, 1456653618, '{"l2_codes": 1, "ura": 0, "health": 0, "l2p_off": 0, "tgd": 0, "iodc": 234, "toc": 18900, "af2": 0, "af1": 0, "af0": 85899, "iode": 234, "crs": 0, "delta_n": 12599, "m0": 505930823, "cuc": 0, "e": 15855616, "cus": 0, "sqrt_a": 2701996851, "toe": 18900, "long_fit": 0, "cic": 0, "omega0": -1431645824, "cis": 0, "i0": 656175559, "crc": 0, "omega": 478495693, "omega_dot": -22399, "iode_again": 234, "idot": 0}', NULL, 'test', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (5, '75e93caef5de93b3477f5404fd09b0dc', 'gps', 'ephemeris', 5, 1456660800, 1456653618, '{"l2_codes": 1, "ura": 0, "health": 0, "l2p_off": 0, "tgd": 0, "iodc": 234, "toc": 18900, "af2": 0, "af1": 0, "af0": 107374, "iode": 234, "crs": 0, "delta_n": 12599, "m0": 677729514, "cuc": 0, "e": 15855616, "cus": 0, "sqrt_a": 2701996851, "toe": 18900, "long_fit": 0, "cic": 0, "omega0": -715817941, "cis": 0, "i0": 656175559, "crc": 0, "omega": 478495693, "omega_dot": -22399, "iode_again": 234, "idot": 0}', NULL, 'test', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (6, '0849131ce4a409eb1c658974cbe669a3', 'gps', 'ephemeris', 6, 1456660800, 1456653618, '{"l2_codes": 1, "ura": 0, "health": 0, "l2p_off": 0, "tgd": 0, "iodc": 234, "toc": 18900, "af2": 0, "af1": 0, "af0": 128849, "iode": 234, "crs": 0, "delta_n": 12599, "m0": 599639200, "cuc": 0, "e": 15855616, "cus": 0, "sqrt_a": 2701996851, "toe": 18900, "long_fit": 0, "cic": 0, "omega0": 9942, "cis": 0, "i0": 656175559, "crc": 0, "omega": 478495693, "omega_dot": -22399, "iode_again": 234, "idot": 0}', NULL, 'test', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (7, '60def05f816f6aa31a3021648d6124c3', 'gps', 'ephemeris', 7, 1456660800, 1456653618, '{"l2_codes": 1, "ura": 0, "health": 0, "l2p_off": 0, "tgd": 0, "iodc": 234, "toc": 18900, "af2": 0, "af1": 0, "af0": 150324, "iode": 234, "crs": 0, "delta_n": 12599, "m0": 771437892, "cuc": 0, "e": 15855616, "cus": 0, "sqrt_a": 2701996851, "toe": 18900, "long_fit": 0, "cic": 0, "omega0": 715837824, "cis": 0, "i0": 656175559, "crc": 0, "omega": 478495693, "omega_dot": -22399, "iode_again": 234, "idot": 0}', NULL, 'test', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (8, 'ac83be6f887b9b53e4bd390a435e0580', 'gps', 'ephemeris', 8, 1456660800, 1456653618, '{"l2_codes": 1, "ura": 0, "health": 0, "l2p_off": 0, "tgd": 0, "iodc": 234, "toc": 18900, "af2": 0, "af1": 0, "af0": 171799, "iode": 234, "crs": 0, "delta_n": 12599, "m0": 943236584, "cuc": 0, "e": 15855616, "cus": 0, "sqrt_a": 2701996851, "toe": 18900, "long_fit": 0, "cic": 0, "omega0": 1431665707, "cis": 0, "i0": 656175559, "crc": 0, "omega": 478495693, "omega_dot": -22399, "iode_again": 234, "idot": 0}', NULL, 'test', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (9, '9cb01289d123163cada6ce1bb8cc7333', 'gps', 'ephemeris', 9, 1456660800, 1456653618, '{"l2_codes": 1, "ura": 0, "health": 0, "l2p_off": 0, "tgd": 0, "iodc": 234, "toc": 18900, "af2": 0, "af1": 0, "af0": 193274, "iode": 234, "crs": 0, "delta_n": 12599, "m0": 1115035275, "cuc": 0, "e": 15855616, "cus": 0, "sqrt_a": 2701996851, "toe": 18900, "long_fit": 0, "cic": 0, "omega0": -2147473706, "cis": 0, "i0": 656175559, "crc": 0, "omega": 478495693, "omega_dot": -22399, "iode_again": 234, "idot": 0}', NULL, 'test', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (10, 'b117fc84a099fb9c29b7299c38b7d0c1', 'gps', 'ephemeris', 10, 1456660800, 1456653618, '{"l2_codes": 1, "ura": 0, "health": 0, "l2p_off": 0, "tgd": 0, "iodc": 234, "toc": 18900, "af2": 0, "af1": 0, "af0": 214748, "iode": 234, "crs": 0, "delta_n": 12599, "m0": 1286833967, "cuc": 0, "e": 15855616, "cus": 0, "sqrt_a": 2701996851, "toe": 18900, "long_fit": 0, "cic": 0, "omega0": -1431645824, "cis": 0, "i0": 656175559, "crc": 0, "omega": 478495693, "omega_dot": -22399, "iode_again": 234, "idot": 0}', NULL, 'test', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (11, 'e61a7699909156942bfbda9cabdf0618', 'gps', 'ephemeris', 11, 1456660800, 1456653618, '{"l2_codes": 1, "ura": 0, "health": 0, "l2p_off": 0, "tgd": 0, "iodc": 234, "toc": 18900, "af2": 0, "af1": 0, "af0": 236223, "iode": 234, "crs": 0, "delta_n": 12599, "m0": 1458632659, "cuc": 0, "e": 15855616, "cus": 0, "sqrt_a": 2701996851, "toe": 18900, "long_fit": 0, "cic": 0, "omega0": -715817941, "cis": 0, "i0": 656175559, "crc": 0, "omega": 478495693, "omega_dot": -22399, "iode_again": 234, "idot": 0}', NULL, 'test', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (12, '6840e129e7953706eaa6c2dc29450d7d', 'gps', 'ephemeris', 12, 1456660800, 1456653618, '{"l2_codes": 1, "ura": 0, "health": 0, "l2p_off": 0, "tgd": 0, "iodc": 234, "toc": 18900, "af2": 0, "af1": 0, "af0": 257698, "iode": 234, "crs": 0, "delta_n": 12599, "m0": 1380542345, "cuc": 0, "e": 15855616, "cus": 0, "sqrt_a": 2701996851, "toe": 18900, "long_fit": 0, "cic": 0, "omega0": 9942, "cis": 0, "i0": 656175559, "crc": 0, "omega": 478495693, "omega_dot": -22399, "iode_again": 234, "idot": 0}', NULL, 'test', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (13, 'efafb2c327a2c5e933a0081899f3827c', 'gps', 'ephemeris', 13, 1456660800, 1456653618, '{"l2_codes": 1, "ura": 0, "health": 0, "l2p_off": 0, "tgd": 0, "iodc": 234, "toc": 18900, "af2": 0, "af1": 0, "af0": 279173, "iode": 234, "crs": 0, "delta_n": 12599, "m0": 1552341036, "cuc": 0, "e": 15855616, "cus": 0, "sqrt_a": 2701996851, "toe": 18900, "long_fit": 0, "cic": 0, "omega0": 715837824, "cis": 0, "i0": 656175559, "crc": 0, "omega": 478495693, "omega_dot": -22399, "iode_again": 234, "idot": 0}', NULL, 'test', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (14, '5ea12ca81748e4eb04ee4f0b29ae8d60', 'gps', 'ephemeris', 14, 1456660800, 1456653618, '{"l2_codes": 1, "ura": 0, "health": 0, "l2p_off": 0, "tgd": 0, "iodc": 234, "toc": 18900, "af2": 0, "af1": 0, "af0": 300648, "iode": 234, "crs": 0, "delta_n": 12599, "m0": 1724139728, "cuc": 0, "e": 15855616, "cus": 0, "sqrt_a": 2701996851, "toe": 18900, "long_fit": 0, "cic": 0, "omega0": 1431665707, "cis": 0, "i0": 656175559, "crc": 0, "omega": 478495693, "omega_dot": -22399, "iode_again": 234, "idot": 0}', NULL, 'test', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (15, '89d6821af389fbf0331cdb937762a65a', 'gps', 'ephemeris', 15, 1456660800, 1456653618, '{"l2_codes": 1, "ura": 0, "health": 0, "l2p_off": 0, "tgd": 0, "iodc": 234, "toc": 18900, "af2": 0, "af1": 0, "af0": 322123, "iode": 234, "crs": 0, "delta_n": 12599, "m0": 1895938420, "cuc": 0, "e": 15855616, "cus": 0, "sqrt_a": 2701996851, "toe": 18900, "long_fit": 0, "cic": 0, "omega0": -2147473706, "cis": 0, "i0": 656175559, "crc": 0, "omega": 478495693, "omega_dot": -22399, "iode_again": 234, "idot": 0}', NULL, 'test', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (16, 'd57d2d7cc628dc4aa094d763da5672e5', 'gps', 'ephemeris', 16, 1456660800, 1456653618, '{"l2_codes": 1, "ura": 0, "health": 0, "l2p_off": 0, "tgd": 0, "iodc": 234, "toc": 18900, "af2": 0, "af1": 0, "af0": 343597, "iode": 234, "crs": 0, "delta_n": 12599, "m0": 2067737112, "cuc": 0, "e": 15855616, "cus": 0, "sqrt_a": 2701996851, "toe": 18900, "long_fit": 0, "cic": 0, "omega0": -1431645824, "cis": 0, "i0": 656175559, "crc": 0, "omega": 478495693, "omega_dot": -22399, "iode_again": 234, "idot": 0}', NULL, 'test', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (17, '9b023f8ef0450b50d48fa45d1c795c55', 'gps', 'ephemeris', 17, 1456660800, 1456653618, '{"l2_codes": 1, "ura": 0, "health": 0, "l2p_off": 0, "tgd": 0, "iodc": 234, "toc": 18900, "af2": 0, "af1": 0, "af0": 365072, "iode": 234, "crs": 0, "delta_n": 12599, "m0": -2055431492, "cuc": 0, "e": 15855616, "cus": 0, "sqrt_a": 2701996851, "toe": 18900, "long_fit": 0, "cic": 0, "omega0": -715817941, "cis": 0, "i0": 656175559, "crc": 0, "omega": 478495693, "omega_dot": -22399, "iode_again": 234, "idot": 0}', NULL, 'test', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (18, '3d095fc86062394a24ddd3de3f96c405', 'gps', 'ephemeris', 18, 1456660800, 1456653618, '{"l2_codes": 1, "ura": 0, "health": 0, "l2p_off": 0, "tgd": 0, "iodc": 234, "toc": 18900, "af2": 0, "af1": 0, "af0": 386547, "iode": 234, "crs": 0, "delta_n": 12599, "m0": -2133521807, "cuc": 0, "e": 15855616, "cus": 0, "sqrt_a": 2701996851, "toe": 18900, "long_fit": 0, "cic": 0, "omega0": 9942, "cis": 0, "i0": 656175559, "crc": 0, "omega": 478495693, "omega_dot": -22399, "iode_again": 234, "idot": 0}', NULL, 'test', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (19, '4b2870a450c328e7dd0331ddb536c4e3', 'gps', 'ephemeris', 19, 1456660800, 1456653618, '{"l2_codes": 1, "ura": 0, "health": 0, "l2p_off": 0, "tgd": 0, "iodc": 234, "toc": 18900, "af2": 0, "af1": 0, "af0": 408022, "iode": 234, "crs": 0, "delta_n": 12599, "m0": -1961723115, "cuc": 0, "e": 15855616, "cus": 0, "sqrt_a": 2701996851, "toe": 18900, "long_fit": 0, "cic": 0, "omega0": 715837824, "cis": 0, "i0": 656175559, "crc": 0, "omega": 478495693, "omega_dot": -22399, "iode_again": 234, "idot": 0}', NULL, 'test', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (20, '062a2d79d81d809fb295f00595f7a8a4', 'gps', 'ephemeris', 20, 1456660800, 1456653618, '{"l2_codes": 1, "ura": 0, "health": 0, "l2p_off": 0, "tgd": 0, "iodc": 234, "toc": 18900, "af2": 0, "af1": 0, "af0": 429497, "iode": 234, "crs": 0, "delta_n": 12599, "m0": -1789924423, "cuc": 0, "e": 15855616, "cus": 0, "sqrt_a": 2701996851, "toe": 18900, "long_fit": 0, "cic": 0, "omega0": 1431665707, "cis": 0, "i0": 656175559, "crc": 0, "omega": 478495693, "omega_dot": -22399, "iode_again": 234, "idot": 0}', NULL, 'test', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (21, 'fbdf1f5a10ace201fa499e2f45db04e4', 'gps', 'ephemeris', 21, 1456660800, 1456653618, '{"l2_codes": 1, "ura": 0, "health": 0, "l2p_off": 0, "tgd": 0, "iodc": 234, "toc": 18900, "af2": 0, "af1": 0, "af0": 450972, "iode": 234, "crs": 0, "delta_n": 12599, "m0": -1618125731, "cuc": 0, "e": 15855616, "cus": 0, "sqrt_a": 2701996851, "toe": 18900, "long_fit": 0, "cic": 0, "omega0": -2147473706, "cis": 0, "i0": 656175559, "crc": 0, "omega": 478495693, "omega_dot": -22399, "iode_again": 234, "idot": 0}', NULL, 'test', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (22, '1b0b943cc4ec333f630295bff42afe8a', 'gps', 'ephemeris', 22, 1456660800, 1456653618, '{"l2_codes": 1, "ura": 0, "health": 0, "l2p_off": 0, "tgd": 0, "iodc": 234, "toc": 18900, "af2": 0, "af1": 0, "af0": 472446, "iode": 234, "crs": 0, "delta_n": 12599, "m0": -1446327039, "cuc": 0, "e": 15855616, "cus": 0, "sqrt_a": 2701996851, "toe": 18900, "long_fit": 0, "cic": 0, "omega0": -1431645824, "cis": 0, "i0": 656175559, "crc": 0, "omega": 478495693, "omega_dot": -22399, "iode_again": 234, "idot": 0}', NULL, 'test', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (23, '660cb35589a42861fa29503b6e373c26', 'gps', 'ephemeris', 23, 1456660800, 1456653618, '{"l2_codes": 1, "ura": 0, "health": 0, "l2p_off": 0, "tgd": 0, "iodc": 234, "toc": 18900, "af2": 0, "af1": 0, "af0": 493921, "iode": 234, "crs": 0, "delta_n": 12599, "m0": -1274528347, "cuc": 0, "e": 15855616, "cus": 0, "sqrt_a": 2701996851, "toe": 18900, "long_fit": 0, "cic": 0, "omega0": -715817941, "cis": 0, "i0": 656175559, "crc": 0, "omega": 478495693, "omega_dot": -22399, "iode_again": 234, "idot": 0}', NULL, 'test', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (24, 'f3ebca56748aed17550bc0add796f7b6', 'gps', 'ephemeris', 24, 1456660800, 1456653618, '{"l2_codes": 1, "ura": 0, "health": 0, "l2p_off": 0, "tgd": 0, "iodc": 234, "toc": 18900, "af2": 0, "af1": 0, "af0": 515396, "iode": 234, "crs": 0, "delta_n": 12599, "m0": -1352618662, "cuc": 0, "e": 15855616, "cus": 0, "sqrt_a": 2701996851, "toe": 18900, "long_fit": 0, "cic": 0, "omega0": 9942, "cis": 0, "i0": 656175559, "crc": 0, "omega": 478495693, "omega_dot": -22399, "iode_again": 234, "idot": 0}', NULL, 'test', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (25, 'dda752b65ab79432435a13efbb847f4c', 'gps', 'ephemeris', 25, 1456660800, 1456653618, '{"l2_codes": 1, "ura": 0, "health": 0, "l2p_off": 0, "tgd": 0, "iodc": 234, "toc": 18900, "af2": 0, "af1": 0, "af0": 536871, "iode": 234, "crs": 0, "delta_n": 12599, "m0": -1180819970, "cuc": 0, "e": 15855616, "cus": 0, "sqrt_a": 2701996851, "toe": 18900, "long_fit": 0, "cic": 0, "omega0": 715837824, "cis": 0, "i0": 656175559, "crc": 0, "omega": 478495693, "omega_dot": -22399, "iode_again": 234, "idot": 0}', NULL, 'test', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (26, 'efce440ff114367d80fe7404ee6ee315', 'gps', 'ephemeris', 26, 1456660800, 1456653618, '{"l2_codes": 1, "ura": 0, "health": 0, "l2p_off": 0, "tgd": 0, "iodc": 234, "toc": 18900, "af2": 0, "af1": 0, "af0": 558346, "iode": 234, "crs": 0, "delta_n": 12599, "m0": -1009021278, "cuc": 0, "e": 15855616, "cus": 0, "sqrt_a": 2701996851, "toe": 18900, "long_fit": 0, "cic": 0, "omega0": 1431665707, "cis": 0, "i0": 656175559, "crc": 0, "omega": 478495693, "omega_dot": -22399, "iode_again": 234, "idot": 0}', NULL, 'test', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (27, '80e4a74ad4260feb1ee7ed7a110ea45e', 'gps', 'ephemeris', 27, 1456660800, 1456653618, '{"l2_codes": 1, "ura": 0, "health": 0, "l2p_off": 0, "tgd": 0, "iodc": 234, "toc": 18900, "af2": 0, "af1": 0, "af0": 579821, "iode": 234, "crs": 0, "delta_n": 12599, "m0": -837222586, "cuc": 0, "e": 15855616, "cus": 0, "sqrt_a": 2701996851, "toe": 18900, "long_fit": 0, "cic": 0, "omega0": -2147473706, "cis": 0, "i0": 656175559, "crc": 0, "omega": 478495693, "omega_dot": -22399, "iode_again": 234, "idot": 0}', NULL, 'test', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (28, '883853e7e287404d44781c3fdb387b6d', 'gps', 'ephemeris', 28, 1456660800, 1456653618, '{"l2_codes": 1, "ura": 0, "health": 0, "l2p_off": 0, "tgd": 0, "iodc": 234, "toc": 18900, "af2": 0, "af1": 0, "af0": 601295, "iode": 234, "crs": 0, "delta_n": 12599, "m0": -665423895, "cuc": 0, "e": 15855616, "cus": 0, "sqrt_a": 2701996851, "toe": 18900, "long_fit": 0, "cic": 0, "omega0": -1431645824, "cis": 0, "i0": 656175559, "crc": 0, "omega": 478495693, "omega_dot": -22399, "iode_again": 234, "idot": 0}', NULL, 'test', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (29, '9a78dd4e3eb4ceff0c7869b98550ebfb', 'gps', 'ephemeris', 29, 1456660800, 1456653618, '{"l2_codes": 1, "ura": 0, "health": 0, "l2p_off": 0, "tgd": 0, "iodc": 234, "toc": 18900, "af2": 0, "af1": 0, "af0": 622770, "iode": 234, "crs": 0, "delta_n": 12599, "m0": -493625203, "cuc": 0, "e": 15855616, "cus": 0, "sqrt_a": 2701996851, "toe": 18900, "long_fit": 0, "cic": 0, "omega0": -715817941, "cis": 0, "i0": 656175559, "crc": 0, "omega": 478495693, "omega_dot": -22399, "iode_again": 234, "idot": 0}', NULL, 'test', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (30, '9ca68c85f182a4974292d6105824869b', 'gps', 'ephemeris', 30, 1456660800, 1456653618, '{"l2_codes": 1, "ura": 0, "health": 0, "l2p_off": 0, "tgd": 0, "iodc": 234, "toc": 18900, "af2": 0, "af1": 0, "af0": 644245, "iode": 234, "crs": 0, "delta_n": 12599, "m0": -571715517, "cuc": 0, "e": 15855616, "cus": 0, "sqrt_a": 2701996851, "toe": 18900, "long_fit": 0, "cic": 0, "omega0": 9942, "cis": 0, "i0": 656175559, "crc": 0, "omega": 478495693, "omega_dot": -22399, "iode_again": 234, "idot": 0}', NULL, 'test', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (31, '08bbb349cb5f7e1f20d128507889ed3f', 'gps', 'ephemeris', 31, 1456660800, 1456653618, '{"l2_codes": 1, "ura": 0, "health": 0, "l2p_off": 0, "tgd": 0, "iodc": 234, "toc": 18900, "af2": 0, "af1": 0, "af0": 665720, "iode": 234, "crs": 0, "delta_n": 12599, "m0": -399916825, "cuc": 0, "e": 15855616, "cus": 0, "sqrt_a": 2701996851, "toe": 18900, "long_fit": 0, "cic": 0, "omega0": 715837824, "cis": 0, "i0": 656175559, "crc": 0, "omega": 478495693, "omega_dot": -22399, "iode_again": 234, "idot": 0}', NULL, 'test', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (32, 'd73df3e8128ed74d403593bdcfdb101d', 'gps', 'ephemeris', 1, 1456653600, 1456646418, '{"l2_codes": 1, "ura": 0, "health": 0, "l2p_off": 0, "tgd": 0, "iodc": 233, "toc": 18450, "af2": 0, "af1": 0, "af0": 21475, "iode": 233, "crs": 0, "delta_n": 12599, "m0": -727342262, "cuc": 0, "e": 15855616, "cus": 0, "sqrt_a": 2701996851, "toe": 18450, "long_fit": 0, "cic": 0, "omega0": 715877198, "cis": 0, "i0": 656175559, "crc": 0, "omega": 478495693, "omega_dot": -22399, "iode_again": 233, "idot": 0}', NULL, 'test', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (33, '8d5bbdeef47cc705427e7b33dfa85c71', 'gps', 'ephemeris', 1, 1456668000, 1456660818, '{"l2_codes": 1, "ura": 0, "health": 0, "l2p_off": 0, "tgd": 0, "iodc": 235, "toc": 19350, "af2": 0, "af1": 0, "af0": 21475, "iode": 235, "crs": 0, "delta_n": 12599, "m0": 0, "cuc": 0, "e": 15855616, "cus": 0, "sqrt_a": 2701996851, "toe": 19350, "long_fit": 0, "cic": 0, "omega0": 715798451, "cis": 0, "i0": 656175559, "crc": 0, "omega": 478495693, "omega_dot": -22399, "iode_again": 235, "idot": 0}', 'it is 26,351 km from the satellite''s record of 2026-03-04 12:00:00 GPS', 'test', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (34, '3d87207c817a22a13491afbf20dd8bb3', 'gps', 'utc', 0, 1456617600, NULL, '{"a1": 4, "a0": 2, "tot": 99, "week": 2408}', NULL, 'test', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (35, '65c1dde68ab24a9336b6bd4587796896', 'gps', 'leap_seconds', 0, 1456617600, NULL, '{"offset": 18, "next_offset": 18, "week": 0, "day": 0}', NULL, 'test', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (36, 'bdd7bb037f45b256a2c9d4e1dccffe9e', 'gps', 'ionosphere', 0, 1456617600, NULL, '{"alpha0": 12, "alpha1": 1, "alpha2": -1, "alpha3": -1, "beta0": 44, "beta1": 1, "beta2": -3, "beta3": -1}', NULL, 'test', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (37, '34857be731c08f8b6fa34b0fbe681016', 'gal', 'ephemeris', 2, 1456657200, NULL, '{"iod": 26, "sisa": 107, "idot": 0, "toc": 4980, "af2": 0, "af1": 0, "af0": 34360, "crs": 656, "delta_n": 8400, "m0": 651905934, "cuc": 512, "e": 2576980, "cus": -1024, "sqrt_a": 2852441293, "toe": 4980, "cic": 8, "omega0": 410152700, "cis": -16, "i0": 668106024, "crc": 4808, "omega": -1025347913, "omega_dot": -15399, "bgd": -3, "e5b_health": 0, "e5b_invalid": 0, "e1_health": 0, "e1_invalid": 0}', NULL, 'feed local', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (38, '55abed985604b32600839033db795272', 'gal', 'ephemeris', 2, 1456660800, NULL, '{"iod": 0, "sisa": 107, "idot": 0, "toc": 5040, "af2": 0, "af1": 0, "af0": 34360, "crs": 656, "delta_n": 8400, "m0": 956991386, "cuc": 512, "e": 2576980, "cus": -1024, "sqrt_a": 2852441293, "toe": 5040, "cic": 8, "omega0": 410139165, "cis": -16, "i0": 668106024, "crc": 4808, "omega": -1025347913, "omega_dot": -15399, "bgd": -3, "e5b_health": 0, "e5b_invalid": 0, "e1_health": 0, "e1_invalid": 0}', NULL, 'feed local', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (39, 'f301a27c05c7ebd0f97b9e4554069b27', 'gal', 'ephemeris', 3, 1456657200, NULL, '{"iod": 26, "sisa": 107, "idot": 0, "toc": 4980, "af2": 0, "af1": 0, "af0": 51540, "crs": 656, "delta_n": 8400, "m0": 1130401626, "cuc": 512, "e": 2576980, "cus": -1024, "sqrt_a": 2852441293, "toe": 4980, "cic": 8, "omega0": 615222283, "cis": -16, "i0": 668106024, "crc": 4808, "omega": -1025347913, "omega_dot": -15399, "bgd": -3, "e5b_health": 0, "e5b_invalid": 0, "e1_health": 0, "e1_invalid": 0}', NULL, 'feed local', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (40, '2864972808c9ee515288a0c68a49b914', 'gal', 'ephemeris', 3, 1456660800, NULL, '{"iod": 0, "sisa": 107, "idot": 0, "toc": 5040, "af2": 0, "af1": 0, "af0": 51540, "crs": 656, "delta_n": 8400, "m0": 1435487079, "cuc": 512, "e": 2576980, "cus": -1024, "sqrt_a": 2852441293, "toe": 5040, "cic": 8, "omega0": 615208748, "cis": -16, "i0": 668106024, "crc": 4808, "omega": -1025347913, "omega_dot": -15399, "bgd": -3, "e5b_health": 0, "e5b_invalid": 0, "e1_health": 0, "e1_invalid": 0}', NULL, 'feed local', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (41, '70bee1e47b72db971a1198320446dab2', 'gal', 'ephemeris', 11, 1456657200, NULL, '{"iod": 26, "sisa": 107, "idot": 0, "toc": 4980, "af2": 0, "af1": 0, "af0": 188979, "crs": 656, "delta_n": 8400, "m0": 663399874, "cuc": 512, "e": 2576980, "cus": -1024, "sqrt_a": 2852441293, "toe": 4980, "cic": 8, "omega0": 205083117, "cis": -16, "i0": 668106024, "crc": 4808, "omega": -1025347913, "omega_dot": -15399, "bgd": -3, "e5b_health": 0, "e5b_invalid": 0, "e1_health": 0, "e1_invalid": 0}', NULL, 'feed local', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (42, '07898c244549e094e1d661d6be0fa298', 'gal', 'ephemeris', 11, 1456660800, NULL, '{"iod": 0, "sisa": 107, "idot": 0, "toc": 5040, "af2": 0, "af1": 0, "af0": 188979, "crs": 656, "delta_n": 8400, "m0": 968485326, "cuc": 512, "e": 2576980, "cus": -1024, "sqrt_a": 2852441293, "toe": 5040, "cic": 8, "omega0": 205069583, "cis": -16, "i0": 668106024, "crc": 4808, "omega": -1025347913, "omega_dot": -15399, "bgd": -3, "e5b_health": 0, "e5b_invalid": 0, "e1_health": 0, "e1_invalid": 0}', NULL, 'feed local', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (43, '89003c78c10b98ddd2e96ebcb762b8e0', 'gal', 'ephemeris', 24, 1456657200, NULL, '{"iod": 26, "sisa": 107, "idot": 0, "toc": 4980, "af2": 0, "af1": 0, "af0": 412317, "crs": 656, "delta_n": 8400, "m0": -1706090711, "cuc": 512, "e": 2576980, "cus": -1024, "sqrt_a": 2852441293, "toe": 4980, "cic": 8, "omega0": 820291865, "cis": -16, "i0": 668106024, "crc": 4808, "omega": -1025347913, "omega_dot": -15399, "bgd": -3, "e5b_health": 0, "e5b_invalid": 0, "e1_health": 0, "e1_invalid": 0}', NULL, 'feed local', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (44, '93967eca1aff220a6c4c56d4849cc3c1', 'gal', 'ephemeris', 24, 1456660800, NULL, '{"iod": 0, "sisa": 107, "idot": 0, "toc": 5040, "af2": 0, "af1": 0, "af0": 412317, "crs": 656, "delta_n": 8400, "m0": -1401005258, "cuc": 512, "e": 2576980, "cus": -1024, "sqrt_a": 2852441293, "toe": 5040, "cic": 8, "omega0": 820278331, "cis": -16, "i0": 668106024, "crc": 4808, "omega": -1025347913, "omega_dot": -15399, "bgd": -3, "e5b_health": 0, "e5b_invalid": 0, "e1_health": 0, "e1_invalid": 0}', NULL, 'feed local', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (45, 'e9098787c0eb78e11b1dd0f854ba1f66', 'gal', 'ephemeris', 36, 1456657200, NULL, '{"iod": 26, "sisa": 107, "idot": 0, "toc": 4980, "af2": 0, "af1": 0, "af0": 618475, "crs": 656, "delta_n": 8400, "m0": -259109692, "cuc": 512, "e": 2576980, "cus": -1024, "sqrt_a": 2852441293, "toe": 4980, "cic": 8, "omega0": 1230431031, "cis": -16, "i0": 668106024, "crc": 4808, "omega": -1025347913, "omega_dot": -15399, "bgd": -3, "e5b_health": 0, "e5b_invalid": 0, "e1_health": 0, "e1_invalid": 0}', NULL, 'feed local', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (46, '0a66bca70e68ddea4e4cc75834af9a55', 'gal', 'ephemeris', 36, 1456660800, NULL, '{"iod": 0, "sisa": 107, "idot": 0, "toc": 5040, "af2": 0, "af1": 0, "af0": 618475, "crs": 656, "delta_n": 8400, "m0": 45975761, "cuc": 512, "e": 2576980, "cus": -1024, "sqrt_a": 2852441293, "toe": 5040, "cic": 8, "omega0": 1230417496, "cis": -16, "i0": 668106024, "crc": 4808, "omega": -1025347913, "omega_dot": -15399, "bgd": -3, "e5b_health": 0, "e5b_invalid": 0, "e1_health": 0, "e1_invalid": 0}', NULL, 'feed local', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (47, '7f816a21becff5dcf7b8f45b763cbfd9', 'bds', 'ephemeris', 11, 1456657214, NULL, '{"ura": 0, "idot": 0, "iode": 26, "toc": 37350, "af2": 0, "af1": 0, "af0": 94489, "iodc": 1, "crs": 1312, "delta_n": 8400, "m0": 635198751, "cuc": 2048, "e": 6871948, "cus": -4096, "sqrt_a": 2769603789, "toe": 37350, "cic": 32, "omega0": 205086809, "cis": -64, "i0": 656175559, "crc": 9616, "omega": -1025347913, "omega_dot": -19599, "tgd": -47, "health": 0}', NULL, 'feed local', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (48, '2b0bd15681aeb91db34941f21af99128', 'bds', 'ephemeris', 11, 1456660814, NULL, '{"ura": 0, "idot": 0, "iode": 0, "toc": 37800, "af2": 0, "af1": 0, "af0": 94489, "iodc": 1, "crs": 1312, "delta_n": 8400, "m0": 968485326, "cuc": 2048, "e": 6871948, "cus": -4096, "sqrt_a": 2769603789, "toe": 37800, "cic": 32, "omega0": 205069583, "cis": -64, "i0": 656175559, "crc": 9616, "omega": -1025347913, "omega_dot": -19599, "tgd": -47, "health": 0}', NULL, 'feed local', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (49, 'e7c73d24abe8d434194e45c42f831e5c', 'bds', 'ephemeris', 23, 1456657214, NULL, '{"ura": 0, "idot": 0, "iode": 26, "toc": 37350, "af2": 0, "af1": 0, "af0": 197568, "iodc": 1, "crs": 1312, "delta_n": 8400, "m0": 2082179770, "cuc": 2048, "e": 6871948, "cus": -4096, "sqrt_a": 2769603789, "toe": 37350, "cic": 32, "omega0": 615225974, "cis": -64, "i0": 656175559, "crc": 9616, "omega": -1025347913, "omega_dot": -19599, "tgd": -47, "health": 0}', NULL, 'feed local', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (50, 'cc57a23703d6625ad415ffa119f377a2', 'bds', 'ephemeris', 23, 1456660814, NULL, '{"ura": 0, "idot": 0, "iode": 0, "toc": 37800, "af2": 0, "af1": 0, "af0": 197568, "iodc": 1, "crs": 1312, "delta_n": 8400, "m0": -1879500951, "cuc": 2048, "e": 6871948, "cus": -4096, "sqrt_a": 2769603789, "toe": 37800, "cic": 32, "omega0": 615208748, "cis": -64, "i0": 656175559, "crc": 9616, "omega": -1025347913, "omega_dot": -19599, "tgd": -47, "health": 0}', NULL, 'feed local', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (51, 'd3d79855bd670c63ab0c8182c989b1a8', 'bds', 'ephemeris', 45, 1456657214, NULL, '{"ura": 0, "idot": 0, "iode": 26, "toc": 37350, "af2": 0, "af1": 0, "af0": 386547, "iodc": 1, "crs": 1312, "delta_n": 8400, "m0": -275816874, "cuc": 2048, "e": 6871948, "cus": -4096, "sqrt_a": 2769603789, "toe": 37350, "cic": 32, "omega0": 1025365139, "cis": -64, "i0": 656175559, "crc": 9616, "omega": -1025347913, "omega_dot": -19599, "tgd": -47, "health": 0}', NULL, 'feed local', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (52, '96e6048eb37953f1cdaf024f3b5aa25e', 'bds', 'ephemeris', 45, 1456660814, NULL, '{"ura": 0, "idot": 0, "iode": 0, "toc": 37800, "af2": 0, "af1": 0, "af0": 386547, "iodc": 1, "crs": 1312, "delta_n": 8400, "m0": 57469701, "cuc": 2048, "e": 6871948, "cus": -4096, "sqrt_a": 2769603789, "toe": 37800, "cic": 32, "omega0": 1025347913, "cis": -64, "i0": 656175559, "crc": 9616, "omega": -1025347913, "omega_dot": -19599, "tgd": -47, "health": 0}', NULL, 'feed local', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (53, '98d7831322ca58cbbe4a9fc3bfa25d01', 'bds', 'ephemeris', 2, 1456657214, NULL, '{"ura": 0, "idot": 0, "iode": 26, "toc": 37350, "af2": 0, "af1": 0, "af0": 17180, "iodc": 1, "crs": 0, "delta_n": 8400, "m0": 777537537, "cuc": 0, "e": 5153961, "cus": 0, "sqrt_a": 3404411699, "toe": 37350, "cic": 32, "omega0": -37757317, "cis": -64, "i0": 70358079, "crc": 0, "omega": -577001866, "omega_dot": 0, "tgd": -47, "health": 0}', NULL, 'feed local', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (54, '9020d3499e187fe960d7637ac73f06bd', 'bds', 'ephemeris', 2, 1456660814, NULL, '{"ura": 0, "idot": 0, "iode": 0, "toc": 37800, "af2": 0, "af1": 0, "af0": 17180, "iodc": 1, "crs": 0, "delta_n": 8400, "m0": 956991386, "cuc": 0, "e": 5153961, "cus": 0, "sqrt_a": 3404411699, "toe": 37800, "cic": 32, "omega0": 110961996, "cis": -64, "i0": 72307687, "crc": 0, "omega": -725849344, "omega_dot": 0, "tgd": -47, "health": 0}', NULL, 'feed local', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (55, 'd1895e3a3ebed23560d4376beb2eed84', 'bds', 'ephemeris', 60, 1456657214, NULL, '{"ura": 0, "idot": 0, "iode": 26, "toc": 37350, "af2": 0, "af1": 0, "af0": 515396, "iodc": 1, "crs": 0, "delta_n": 8400, "m0": -1534483347, "cuc": 0, "e": 2576980, "cus": 0, "sqrt_a": 3404411699, "toe": 37350, "cic": 32, "omega0": -97373889, "cis": -64, "i0": 84345312, "crc": 0, "omega": -927754032, "omega_dot": 0, "tgd": -47, "health": 0}', NULL, 'feed local', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (56, '08bcbed851ad8571e3fd21b306507a3c', 'bds', 'ephemeris', 60, 1456660814, NULL, '{"ura": 0, "idot": 0, "iode": 0, "toc": 37800, "af2": 0, "af1": 0, "af0": 515396, "iodc": 1, "crs": 0, "delta_n": 8400, "m0": -1355029498, "cuc": 0, "e": 2576980, "cus": 0, "sqrt_a": 3404411699, "toe": 37800, "cic": 32, "omega0": 28956434, "cis": -64, "i0": 84674291, "crc": 0, "omega": -1054370228, "omega_dot": 0, "tgd": -47, "health": 0}', NULL, 'feed local', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (57, '12185cf8e2235cd687f3c0d9081d876a', 'bds', 'ephemeris', 8, 1456657214, NULL, '{"ura": 0, "idot": 0, "iode": 26, "toc": 37350, "af2": 0, "af1": 0, "af0": 68719, "iodc": 1, "crs": 1312, "delta_n": 8400, "m0": -646488768, "cuc": 2048, "e": 34359738, "cus": -4096, "sqrt_a": 3404201984, "toe": 37350, "cic": 32, "omega0": 1640561583, "cis": -64, "i0": 691966953, "crc": 9616, "omega": -1025347913, "omega_dot": -5600, "tgd": -47, "health": 0}', NULL, 'feed local', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (58, '06f399e43387b67552b760f3f6a2604e', 'bds', 'ephemeris', 8, 1456660814, NULL, '{"ura": 0, "idot": 0, "iode": 0, "toc": 37800, "af2": 0, "af1": 0, "af0": 68719, "iodc": 1, "crs": 1312, "delta_n": 8400, "m0": -467001753, "cuc": 2048, "e": 34359738, "cus": -4096, "sqrt_a": 3404201984, "toe": 37800, "cic": 32, "omega0": 1640556661, "cis": -64, "i0": 691966953, "crc": 9616, "omega": -1025347913, "omega_dot": -5600, "tgd": -47, "health": 0}', NULL, 'feed local', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (59, '1ac456f7e25dc80c4f55691dd2b1c540', 'qzss', 'ephemeris', 2, 1456657200, NULL, '{"l2_codes": 2, "ura": 1, "health": 0, "l2p_off": 1, "tgd": 1, "iodc": 26, "toc": 18675, "af2": 0, "af1": 0, "af0": 4295, "iode": 26, "crs": 656, "delta_n": 8400, "m0": 777520941, "cuc": 512, "e": 644245094, "cus": -1024, "sqrt_a": 3404306842, "toe": 18675, "long_fit": 0, "cic": 8, "omega0": 410144087, "cis": -16, "i0": 489149053, "crc": 4808, "omega": -1025347913, "omega_dot": -5600, "iode_again": 26, "idot": 0}', NULL, 'feed local', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (60, 'b02462d68633ff1e92ae786221f464b4', 'qzss', 'ephemeris', 2, 1456660800, NULL, '{"l2_codes": 2, "ura": 1, "health": 0, "l2p_off": 1, "tgd": 1, "iodc": 0, "toc": 18900, "af2": 0, "af1": 0, "af0": 4295, "iode": 0, "crs": 656, "delta_n": 8400, "m0": 956991386, "cuc": 512, "e": 644245094, "cus": -1024, "sqrt_a": 3404306842, "toe": 18900, "long_fit": 0, "cic": 8, "omega0": 410139165, "cis": -16, "i0": 489149053, "crc": 4808, "omega": -1025347913, "omega_dot": -5600, "iode_again": 0, "idot": 0}', NULL, 'feed local', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (61, 'b952f640893ee7e29e51f1e7c224bf44', 'qzss', 'ephemeris', 7, 1456657200, NULL, '{"l2_codes": 2, "ura": 1, "health": 0, "l2p_off": 1, "tgd": 1, "iodc": 26, "toc": 18675, "af2": 0, "af1": 0, "af0": 15032, "iode": 26, "crs": 656, "delta_n": 8400, "m0": -1124943018, "cuc": 512, "e": 1717987, "cus": -1024, "sqrt_a": 3404464128, "toe": 18675, "long_fit": 0, "cic": 8, "omega0": 1435484618, "cis": -16, "i0": 477219, "crc": 4808, "omega": -1025347913, "omega_dot": 2800, "iode_again": 26, "idot": 0}', NULL, 'feed local', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (62, 'd6d094f685155d0a9d4879592e3663de', 'qzss', 'ephemeris', 7, 1456660800, NULL, '{"l2_codes": 2, "ura": 1, "health": 0, "l2p_off": 1, "tgd": 1, "iodc": 0, "toc": 18900, "af2": 0, "af1": 0, "af0": 15032, "iode": 0, "crs": 656, "delta_n": 8400, "m0": -945497446, "cuc": 512, "e": 1717987, "cus": -1024, "sqrt_a": 3404464128, "toe": 18900, "long_fit": 0, "cic": 8, "omega0": 1435487079, "cis": -16, "i0": 477219, "crc": 4808, "omega": -1025347913, "omega_dot": 2800, "iode_again": 0, "idot": 0}', NULL, 'feed local', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (63, '88454e5b4b4a40c78ad5d8b54b0066d8', 'glo', 'ephemeris', 1, 1456659918, NULL, '{"x": 36399080, "y": 15957312, "z": 33911014, "vx": -2377590, "vy": -129427, "vz": 2612938, "ax": 0, "ay": 0, "az": 0, "tb": 59, "tau": -16384, "gamma": 0, "delta_tau": 2, "channel": -4, "health": 0, "age": 0, "accuracy": 2, "model": 1}', NULL, 'feed local', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (64, '9e8b461ccfba0434a290b72184e89f5c', 'glo', 'ephemeris', 1, 1456661718, NULL, '{"x": 27028377, "y": 16209474, "z": 41667886, "vx": -2907680, "vy": 295427, "vz": 1771230, "ax": 0, "ay": 0, "az": 0, "tb": 61, "tau": -16384, "gamma": 0, "delta_tau": 2, "channel": -4, "health": 0, "age": 0, "accuracy": 2, "model": 1}', NULL, 'feed local', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (65, 'f052fae511d3b88e9b9619a2cb8e82d8', 'glo', 'ephemeris', 9, 1456659918, NULL, '{"x": 31782998, "y": 17654838, "z": 37518441, "vx": -2630516, "vy": -113013, "vz": 2281569, "ax": 0, "ay": 0, "az": 0, "tb": 59, "tau": -16384, "gamma": 0, "delta_tau": 2, "channel": -4, "health": 0, "age": 0, "accuracy": 2, "model": 1}', NULL, 'feed local', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (66, 'e73027e5ff1416f7217d86c74cf0d571', 'glo', 'ephemeris', 9, 1456661718, NULL, '{"x": 21683450, "y": 18015413, "z": 43986041, "vx": -3066222, "vy": 336234, "vz": 1373909, "ax": 0, "ay": 0, "az": 0, "tb": 61, "tau": -16384, "gamma": 0, "delta_tau": 2, "channel": -4, "health": 0, "age": 0, "accuracy": 2, "model": 1}', NULL, 'feed local', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (67, '6c5979f9329b96dda95d8641518a77b4', 'glo', 'ephemeris', 17, 1456659918, NULL, '{"x": 26733709, "y": 19111726, "z": 40614485, "vx": -2847588, "vy": -95059, "vz": 1919102, "ax": 0, "ay": 0, "az": 0, "tb": 59, "tau": -16384, "gamma": 0, "delta_tau": 2, "channel": -4, "health": 0, "age": 0, "accuracy": 2, "model": 1}', NULL, 'feed local', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (68, '0ffc5ea4688ab5c41334207314e660c5', 'glo', 'ephemeris', 17, 1456661718, NULL, '{"x": 16042953, "y": 19575803, "z": 45704661, "vx": -3182985, "vy": 372460, "vz": 957861, "ax": 0, "ay": 0, "az": 0, "tb": 61, "tau": -16384, "gamma": 0, "delta_tau": 2, "channel": -4, "health": 0, "age": 0, "accuracy": 2, "model": 1}', NULL, 'feed local', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (69, 'da89a711eb25c4f81a2110d61dafc60e', 'glo', 'ephemeris', 24, 1456659918, NULL, '{"x": 49069079, "y": 7636909, "z": 16229258, "vx": -1137876, "vy": -174479, "vz": 3522465, "ax": 0, "ay": 0, "az": 0, "tb": 59, "tau": -16384, "gamma": 0, "delta_tau": 2, "channel": -4, "health": 0, "age": 0, "accuracy": 2, "model": 1}', NULL, 'feed local', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (70, 'e973bcf88c10fd3c8e08403047331aab', 'glo', 'ephemeris', 24, 1456661718, NULL, '{"x": 43585010, "y": 7453456, "z": 27825610, "vx": -1953824, "vy": 106458, "vz": 3031746, "ax": 0, "ay": 0, "az": 0, "tb": 61, "tau": -16384, "gamma": 0, "delta_tau": 2, "channel": -4, "health": 0, "age": 0, "accuracy": 2, "model": 1}', NULL, 'feed local', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (71, '611ac496ab743bad71009a76d69a69dc', 'gal', 'utc', 0, 1456617600, NULL, '{"a0": -1, "a1": 1, "tot": 72, "week": 2408}', NULL, 'feed local', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (72, '9dd79e93bacfaaac76ecd4cedb114587', 'gal', 'time_offset', 0, 1456617600, NULL, '{"a0": 100, "a1": -10, "tot": 96, "week": 2408}', NULL, 'feed local', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (73, '13b2de1435c31321343e16d114c3ebe4', 'bds', 'utc', 0, 1456617600, NULL, '{"a0": -3, "a1": 0}', NULL, 'feed local', '2026-03-04 12:30:00');
INSERT INTO public.records VALUES (74, 'da2ef3005d6307f012fcdeba1e8b4e45', 'bds', 'ionosphere', 0, 1456617600, NULL, '{"alpha0": 29, "alpha1": 18, "alpha2": -22, "alpha3": 33, "beta0": 70, "beta1": -27, "beta2": 17, "beta3": 0}', NULL, 'feed local', '2026-03-04 12:30:00');
INSERT INTO public.revisions VALUES ('fleet', 0);
INSERT INTO public.revisions VALUES ('feeds', 0);
INSERT INTO public.revisions VALUES ('tokens', 3);
INSERT INTO public.revisions VALUES ('orbits', 2);
INSERT INTO public.revisions VALUES ('alp', 1);
INSERT INTO public.rollouts VALUES (1, '775def3328aa84ff4d0aac1943c83179c51719bc527992e194cea2782706b27d', 1457868618, 3000, 'done', 50, NULL, false, false, '2026-03-04 12:30:02.1');
INSERT INTO public.rollouts VALUES (2, '775def3328aa84ff4d0aac1943c83179c51719bc527992e194cea2782706b27d', 1457868618, 3000, 'done', 50, NULL, false, false, '2026-03-04 12:30:05.4');
INSERT INTO public.rollouts VALUES (3, '775def3328aa84ff4d0aac1943c83179c51719bc527992e194cea2782706b27d', 1457868618, 3000, 'running', 2, NULL, false, false, '2026-03-04 12:30:20.45');
INSERT INTO public.targets VALUES (1, 'cut-off', 'failed', 1911167742, 0, 1, 'the link closed: the gateway closed it');
INSERT INTO public.targets VALUES (1, 'truck-17', 'done', 1911167742, 3000, 1, NULL);
INSERT INTO public.targets VALUES (2, 'truck-17', 'skipped', 1911167742, 0, 0, NULL);
INSERT INTO public.targets VALUES (3, 'late', 'waiting', NULL, 0, 0, NULL);
INSERT INTO public.tokens VALUES ('our-admin', '687034b617607ac4d4e51f90a3a9f623a100b7e1c54c1bacaf9e9903ff5c987f', 'admin', '2026-03-04 12:30:00', NULL);
INSERT INTO public.tokens VALUES ('our-client', 'b2e5258718f7bdf50f086f55899a1bd0f9a0b7b12cf4a2f810d3841e6955cba0', 'client', '2026-03-04 12:30:00', NULL);
INSERT INTO public.tokens VALUES ('our-gateway', '530bab250f2ff4e4e6df953c9c53b12bc5332d10606b5abc51560a9b9c46f200', 'gateway', '2026-03-04 12:30:00', 'writer');
SELECT pg_catalog.setval('public.alp_files_id_seq', 1, true);
SELECT pg_catalog.setval('public.commands_id_seq', 1, true);
SELECT pg_catalog.setval('public.feed_runs_id_seq', 1, true);
SELECT pg_catalog.setval('public.records_id_seq', 74, true);
SELECT pg_catalog.setval('public.rollouts_id_seq', 3, true);
ALTER TABLE ONLY public.alembic_version
    ADD CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num);
ALTER TABLE ONLY public.alp_files
    ADD CONSTRAINT alp_files_digest_key UNIQUE (digest);
ALTER TABLE ONLY public.alp_files
    ADD CONSTRAINT alp_files_file_id_key UNIQUE (file_id);
ALTER TABLE ONLY public.alp_files
    ADD CONSTRAINT alp_files_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.commands
    ADD CONSTRAINT commands_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.feed_runs
    ADD CONSTRAINT feed_runs_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.feeds
    ADD CONSTRAINT feeds_pkey PRIMARY KEY (name);
ALTER TABLE ONLY public.marks
    ADD CONSTRAINT marks_pkey PRIMARY KEY (name);
ALTER TABLE ONLY public.receivers
    ADD CONSTRAINT receivers_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.records
    ADD CONSTRAINT records_key_key UNIQUE (key);
ALTER TABLE ONLY public.records
    ADD CONSTRAINT records_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.revisions
    ADD CONSTRAINT revisions_pkey PRIMARY KEY (topic);
ALTER TABLE ONLY public.rollouts
    ADD CONSTRAINT rollouts_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.targets
    ADD CONSTRAINT targets_pkey PRIMARY KEY (rollout, receiver);
ALTER TABLE ONLY public.tokens
    ADD CONSTRAINT tokens_digest_key UNIQUE (digest);
ALTER TABLE ONLY public.tokens
    ADD CONSTRAINT tokens_pkey PRIMARY KEY (name);
CREATE INDEX ix_commands_node ON public.commands USING btree (node);
CREATE INDEX ix_feed_runs_feed ON public.feed_runs USING btree (feed);
CREATE INDEX ix_receivers_node ON public.receivers USING btree (node);
CREATE INDEX ix_rollouts_state ON public.rollouts USING btree (state);
CREATE INDEX records_by_epoch ON public.records USING btree (epoch);
CREATE INDEX targets_by_state ON public.targets USING btree (rollout, state);
