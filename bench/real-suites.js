// Suites that load real packages, from bench/packages.
const path = require('node:path');
const { many, tsconfig } = require('./suites');

const REQUIRES = `const babel = require('@babel/core');
const Ajv = require('ajv');
const express = require('express');
const Redis = require('ioredis');
const _ = require('lodash');
const pg = require('pg');
const { z } = require('zod');
`;

const loadingTest = (index) => `${REQUIRES}
test('loads ${index}', () => expect([babel, Ajv, express, Redis, _, pg, z]).not.toContain(undefined));
`;

const workingTest = (index) => `${REQUIRES}
test('routes', () => {
  const app = express().get('/orders/${index}', (request, response) => response.end());
  expect(app.router.stack).toHaveLength(1);
});

test('validates', () => {
  expect(z.object({ id: z.number() }).parse({ id: ${index} })).toEqual({ id: ${index} });
  expect(new Ajv().validate({ type: 'integer' }, ${index})).toBe(true);
});

test('builds code and queries', () => {
  expect(babel.types.isIdentifier(babel.types.identifier('n${index}'))).toBe(true);
  expect(pg.escapeLiteral(_.camelCase('order ${index}'))).toBe("'order${index}'");
  expect(new Redis({ lazyConnect: true }).status).toBe('wait');
});
`;

const libraries = (content) => ({
  workers: 2,
  isConfigured: false,
  hasPackages: true,
  files: many(40, (index) => [`library-${index}.test.js`, content(index)]),
});

const FEATURES = 20;

const feature = (n) => ({
  [`src/item${n}/item.entity.ts`]: `import { Column, Entity, PrimaryGeneratedColumn } from 'typeorm';

@Entity('item${n}')
export class Item${n} {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ unique: true }) name!: string;
  @Column('int') price!: number;
}
`,
  [`src/item${n}/create-item.dto.ts`]: `import { IsInt, IsNotEmpty, Min } from 'class-validator';

export class CreateItem${n} {
  @IsNotEmpty() name!: string;
  @IsInt() @Min(0) price!: number;
}
`,
  [`src/item${n}/item.service.ts`]: `import { Injectable, NotFoundException } from '@nestjs/common';
import { InjectRepository } from '@nestjs/typeorm';
import { Repository } from 'typeorm';
import { CreateItem${n} } from './create-item.dto';
import { Item${n} } from './item.entity';

@Injectable()
export class Item${n}Service {
  constructor(@InjectRepository(Item${n}) private readonly items: Repository<Item${n}>) {}

  create(item: CreateItem${n}): Promise<Item${n}> {
    return this.items.save(this.items.create(item));
  }

  async find(id: number): Promise<Item${n}> {
    const item = await this.items.findOneBy({ id });
    if (!item) throw new NotFoundException();
    return item;
  }
}
`,
  [`src/item${n}/item.controller.ts`]: `import { Body, Controller, Get, Param, ParseIntPipe, Post } from '@nestjs/common';
import { CreateItem${n} } from './create-item.dto';
import { Item${n}Service } from './item.service';

@Controller('item${n}')
export class Item${n}Controller {
  constructor(private readonly service: Item${n}Service) {}

  @Post()
  create(@Body() item: CreateItem${n}) {
    return this.service.create(item);
  }

  @Get(':id')
  find(@Param('id', ParseIntPipe) id: number) {
    return this.service.find(id);
  }
}
`,
  [`src/item${n}/item.module.ts`]: `import { Module } from '@nestjs/common';
import { TypeOrmModule } from '@nestjs/typeorm';
import { Item${n}Controller } from './item.controller';
import { Item${n} } from './item.entity';
import { Item${n}Service } from './item.service';

@Module({
  imports: [TypeOrmModule.forFeature([Item${n}])],
  controllers: [Item${n}Controller],
  providers: [Item${n}Service],
})
export class Item${n}Module {}
`,
});

const features = Array.from({ length: FEATURES }, (_, n) => n);

const appModule = `import { Module } from '@nestjs/common';
import { ConfigModule } from '@nestjs/config';
import { TypeOrmModule } from '@nestjs/typeorm';
${features.map((n) => `import { Item${n}Module } from './item${n}/item.module';`).join('\n')}

@Module({
  imports: [
    ConfigModule.forRoot(),
    TypeOrmModule.forRoot({ type: 'postgres', url: process.env.DATABASE_URL, autoLoadEntities: true }),
    ${features.map((n) => `Item${n}Module`).join(', ')},
  ],
})
export class AppModule {}
`;

const endToEndTest = (n) => `/** @resource db */
import { INestApplication, ValidationPipe } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import request from 'supertest';
import { DataSource } from 'typeorm';
import { AppModule } from '../src/app.module';

let app: INestApplication;
const post = (item: object) => request(app.getHttpServer()).post('/item${n}').send(item);

beforeAll(async () => {
  const testing = await Test.createTestingModule({ imports: [AppModule] }).compile();
  app = await testing.createNestApplication().useGlobalPipes(new ValidationPipe()).init();
});
beforeEach(() => app.get(DataSource).query('TRUNCATE item${n} RESTART IDENTITY'));
afterAll(() => app.close());

test('stores an item', async () => {
  await post({ name: 'lamp', price: 30 }).expect(201);
  await request(app.getHttpServer()).get('/item${n}/1').expect(200, { id: 1, name: 'lamp', price: 30 });
});

test('refuses a negative price', () => post({ name: 'lamp', price: -1 }).expect(400));

test('knows no other item', () => request(app.getHttpServer()).get('/item${n}/1').expect(404));
`;

const nest = {
  workers: 2,
  hasPackages: true,
  lanes: {
    resources: {
      db: { type: 'postgres', url: '${DATABASE_URL}', copy: true, fresh: 'run', capacity: 2 },
    },
  },
  jest: { transform: { '\\.ts$': path.dirname(require.resolve('ts-jest/package.json')) } },
  schema: features
    .map((n) => `CREATE TABLE item${n} (id serial PRIMARY KEY, name text UNIQUE, price int);`)
    .join('\n'),
  files: {
    'tsconfig.json': tsconfig({
      esModuleInterop: true,
      skipLibCheck: true,
      experimentalDecorators: true,
      emitDecoratorMetadata: true,
      useDefineForClassFields: false,
    }),
    ...Object.assign({}, ...features.map(feature)),
    'src/app.module.ts': appModule,
    ...many(60, (index) => [`test/item-${index}.test.ts`, endToEndTest(index % FEATURES)]),
  },
};

module.exports = {
  libraries: libraries(loadingTest),
  librariesAtWork: libraries(workingTest),
  nest,
};
