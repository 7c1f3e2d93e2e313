* A quadratic cost, with three quadratics kept within ranges.
* Minimum -30665.5387 at (78, 33, 29.9953, 45, 36.7758).
* Source: Floudas et al., Handbook of Test Problems in Local and Global Optimization (Kluwer, 1999);
* known in GLOBALLib as ex3_1_2.

Variables x1, x2, x3, x4, x5;
Variable objvar;

Equations cost, high1, low1, high2, low2, high3, low3;

cost.. objvar =E= 5.3578547*sqr(x3) + 0.8356891*x1*x5 + 37.293239*x1 - 40792.141;
high1.. 85.334407 + 0.0056858*x2*x5 + 0.0006262*x1*x4 - 0.0022053*x3*x5 =L= 92;
low1.. 85.334407 + 0.0056858*x2*x5 + 0.0006262*x1*x4 - 0.0022053*x3*x5 =G= 0;
high2.. 80.51249 + 0.0071317*x2*x5 + 0.0029955*x1*x2 + 0.0021813*sqr(x3) =L= 110;
low2.. 80.51249 + 0.0071317*x2*x5 + 0.0029955*x1*x2 + 0.0021813*sqr(x3) =G= 90;
high3.. 9.300961 + 0.0047026*x3*x5 + 0.0012547*x1*x3 + 0.0019085*x3*x4 =L= 24.9;
low3.. 9.300961 + 0.0047026*x3*x5 + 0.0012547*x1*x3 + 0.0019085*x3*x4 =G= 20;

x1.lo = 78; x1.up = 102;
x2.lo = 33; x2.up = 45;
x3.lo = 27; x3.up = 45;
x4.lo = 27; x4.up = 45;
x5.lo = 27; x5.up = 45;

Model ex3_1_2 /all/;
Solve ex3_1_2 using NLP minimizing objvar;
