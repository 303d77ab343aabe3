function mgc = every_kind
mgc.units = 'si';
mgc.sound_speed = 370;
mgc.gas_specific_gravity = 0.6;

% id p_min p_max p_nominal junction_type status
mgc.junction = [
1 3000000 6000000 5000000 1 1
2 3000000 6000000 5000000 0 1
3 3000000 6000000 5000000 0 1
4 3000000 6000000 5000000 0 1
5 3000000 6000000 5000000 0 1
6 2000000 6000000 5000000 0 1
7 1000000 2000000 1500000 0 1
];

% id fr_junction to_junction diameter length friction_factor p_min p_max status is_bidirectional
mgc.pipe = [
1 1 2 0.6 52000 0.01 3000000 6000000 1 0
];

% id fr_junction to_junction c_ratio_min c_ratio_max power_max flow_min flow_max status directionality
mgc.compressor = [
1 2 3 1 1.5 3000000 -50 200 1 2
];

% id fr_junction to_junction status
mgc.valve = [
1 3 4 1
];

% id fr_junction to_junction status is_bidirectional
mgc.short_pipe = [
1 4 5 1 1
];

% id fr_junction to_junction drag diameter status is_bidirectional
mgc.resistor = [
1 5 6 12 0.5 1 1
];

% id fr_junction to_junction reduction_factor_min reduction_factor_max flow_min flow_max status
mgc.regulator = [
1 6 7 0.1 0.9 0 80 1
];

% id junction_id injection_min injection_max injection_nominal is_dispatchable status
mgc.receipt = [
1 1 0 300 40 1 1
2 2 2 20 10 1 1
];

% id junction_id withdrawal_min withdrawal_max withdrawal_nominal is_dispatchable status
mgc.delivery = [
1 7 0 60 30 0 1
2 5 0 60 20 1 1
];

% id junction_id withdrawal_min withdrawal_max withdrawal_nominal is_dispatchable status
mgc.transfer = [
1 3 -10 10 -5 0 1
];

% id junction_id base_gas_capacity total_field_capacity initial_field_capacity_percent flow_injection_rate_max flow_withdrawal_rate_max
mgc.storage = [
1 2 2000000 10000000 0.8 15 25
];
