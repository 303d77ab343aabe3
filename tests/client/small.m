function mgc = small
% One compressor and 20 km of narrow pipe, which carry about 11 kg/s. Delivery 9 is firm, and takes 4 of them.

mgc.gas_specific_gravity = 0.6;
mgc.specific_heat_capacity_ratio = 1.4;
mgc.temperature = 288.706;
mgc.sound_speed = 378;
mgc.units = 'si';
mgc.is_per_unit = 0;

%% junction data
% id p_min p_max p_nominal junction_type status
mgc.junction = [
1 3400000 5500000 3500000 1 1
2 3400000 5500000 3500000 0 1
3 3400000 5500000 3500000 0 1
];

%% pipe data
% id fr_junction to_junction diameter length friction_factor p_min p_max status
mgc.pipe = [
1 2 3 0.2 20000 0.01 3400000 5500000 1
];

%% compressor data
% id fr_junction to_junction c_ratio_min c_ratio_max power_max flow_min flow_max inlet_p_min inlet_p_max outlet_p_min outlet_p_max status operating_cost directionality
mgc.compressor = [
1 1 2 1 2 1e100 0 1000 3400000 5500000 3400000 5500000 1 10 1
];

%% receipt data
% id junction_id injection_min injection_max injection_nominal is_dispatchable status
mgc.receipt = [
1 1 0 1000 6 1 1
];

%% delivery data
% id junction_id withdrawal_min withdrawal_max withdrawal_nominal is_dispatchable status
mgc.delivery = [
7 3 0 100 1 1 1
8 3 0 100 1 1 1
9 3 0 100 4 0 1
];

end
