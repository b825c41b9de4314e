* Buying a day's electricity for a town, before the prices are known.
*
* The day has three periods of eight hours. A column is the power, in MW, taken from one
* supplier; its entries say how much of that arrives in each period, and how many tonnes of
* CO2 it emits. A battery can move power from the day to the evening.
*
* A cost is the most that one MW can cost for the day, in euros. By default aggcvar multiplies
* each cost by its own uniform draw from 0 to 1, so these are the price caps.
*
* The plan with the least mean cost (--level 0) leans on the few cheapest suppliers. The plan
* with the least CVaR pays more on average to spread the purchase, since many prices are seldom
* high at once.
NAME power
ROWS
 N  cost
 G  night
 G  day
 G  evening
 L  co2
 E  battery
COLUMNS
* Plants that run round the clock
    gas            cost     2640   co2      9
    gas            night    1      day      1
    gas            evening  1
    nuclear        cost     2880
    nuclear        night    1      day      1
    nuclear        evening  1
    hydro          cost     3120
    hydro          night    1      day      1
    hydro          evening  1
    biomass        cost     3600   co2      1
    biomass        night    1      day      1
    biomass        evening  1
* Wind and sun deliver a part of their rated power
    wind_offshore  cost     1500
    wind_offshore  night    0.6    day      0.4
    wind_offshore  evening  0.5
    wind_onshore   cost     1000
    wind_onshore   night    0.4    day      0.25
    wind_onshore   evening  0.35
    solar          cost     540
    solar          day      0.6    evening  0.15
* Power for one period only
    gas_peaker     cost     1600   co2      4.5
    gas_peaker     evening  1
    spot_night     cost     1000   co2      2.5
    spot_night     night    1
    spot_day       cost     1200   co2      2.5
    spot_day       day      1
    spot_evening   cost     1760   co2      2.5
    spot_evening   evening  1
* The battery is the town's own, and gives back 85% of what it takes
    battery_in     day      -1     battery  0.85
    battery_out    evening  1      battery  -1
RHS
* Demand in MW, and the day's allowance of CO2
    rhs            night    70     day      100
    rhs            evening  110    co2      450
BOUNDS
 UP bound          hydro          40
 UP bound          biomass        25
 UP bound          solar          120
 UP bound          battery_in     30
ENDATA
