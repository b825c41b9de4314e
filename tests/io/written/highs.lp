\ File written by HiGHS .lp file handler
max
 obj: -4 c0 -5 c1 +1 c2 +2 c3 -1.5 c4 +2 c5 +11 c7 -7 c8 +9 c9 -1 c10  +1000
st
 r0: +1 c0 +1 c1 >= +10
 r1: +1 c2 -1 c3 = -3
 r2: +1.0000000000000001e-05 c5 +1 c7 +2 c9 <= +11.5
 r3: +1 c4 +1 c8 +1 c10 <= +6
 r4: +1 c4 +1 c8 +1 c10 >= -4
bounds
 c0 <= 8
 c2 free
 -inf <= c3 <= 8
 -5 <= c4 <= -1
 c5 = 2.5
 c6 <= 3
 c7 <= 1
 c8 = 1
 -2 <= c10 <= 4
bin
 c7
gen
 c8
 c9
 c10
semi
end
